//! Small models from short texts, and real ones from files.

use std::path::PathBuf;

use ifcfed_ifc::{Graph, Model, ObjectId, ReadOptions, derive_global_id};
use ifcfed_mvd::{Context, Limits, Report, Spec, View, ViewError, ViewSource, validate};

/// A building in millimetres, with walls, pipes and columns on two storeys, and two tasks.
pub const BUILDING: &str = include_str!("building.txt");

/// A model of these records, in which `G` as the first parameter is a GlobalId made from the number.
pub fn model(schema: &str, records: &str) -> Model {
    let text = file_text(schema, records);
    ifcfed_ifc::read(text.as_bytes(), &ReadOptions::default()).expect("the model reads").model
}

/// The file that [`model`] reads.
pub fn file_text(schema: &str, records: &str) -> String {
    let mut text = format!(
        "ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');\
         FILE_SCHEMA(('{schema}'));ENDSEC;DATA;\n"
    );
    for line in records.lines().map(str::trim) {
        let number = line.split('=').next().unwrap_or_default();
        text += &line.replacen("(G,", &format!("('{}',", derive_global_id(number.as_bytes())), 1);
        text.push('\n');
    }
    text + "ENDSEC;END-ISO-10303-21;"
}

pub fn building() -> Model {
    model("IFC4", BUILDING)
}

/// The id that [`model`] gives an instance.
pub fn id(number: u32) -> ObjectId {
    ObjectId::new(&derive_global_id(format!("#{number}").as_bytes()))
}

pub fn source(text: &str) -> Result<ViewSource, ViewError> {
    ViewSource::from_text(text, &Limits::default(), &mut |_| Ok(None))
}

pub fn try_view(text: &str) -> Result<View, ViewError> {
    View::compile(&source(text)?, &Limits::default())
}

#[track_caller]
pub fn view(text: &str) -> View {
    try_view(text).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
pub fn refusal(text: &str) -> String {
    try_view(text).expect_err("the view is refused").to_string()
}

/// The objects' names, sorted, with spaces between.
pub fn names(graph: &dyn Graph, ids: &[ObjectId]) -> String {
    let name = |id| Some(graph.object(id).ok()??.name()?.to_owned());
    let mut names: Vec<_> = ids.iter().map(|id| name(id).unwrap_or("?".into())).collect();
    names.sort();
    names.join(" ")
}

pub fn select(graph: &dyn Graph, view: &View) -> Vec<ObjectId> {
    view.select(graph, &Context::default()).expect("the view is evaluated").ids
}

#[track_caller]
pub fn selected(graph: &dyn Graph, text: &str) -> String {
    names(graph, &select(graph, &view(text)))
}

#[track_caller]
pub fn report(graph: &dyn Graph, source: &ViewSource) -> Report {
    let spec = Spec::compile(source, &Limits::default()).unwrap_or_else(|error| panic!("{error}"));
    validate(graph, &spec, &Context::default(), &|_| Some("architect".into()))
        .expect("it is checked")
}

/// The files in a folder's folders, sorted.
pub fn files_below(folder: PathBuf) -> Vec<PathBuf> {
    let list =
        |folder: PathBuf| folder.read_dir().into_iter().flatten().flatten().map(|e| e.path());
    let mut files: Vec<_> = list(folder).flat_map(list).collect();
    files.sort();
    files
}

pub fn read_model(path: impl AsRef<std::path::Path>) -> Model {
    let options = ReadOptions { transient: true, ..ReadOptions::default() };
    ifcfed_ifc::read_file(path, &options).expect("the model reads").model
}

pub fn read_source(path: &std::path::Path) -> Result<ViewSource, ViewError> {
    ViewSource::from_argument(&format!("@{}", path.display()), &Limits::default(), &mut |_| {
        Ok(None)
    })
}

/// Has IfcOpenShell check that the first file of each pair breaks no rule that the second keeps.
#[track_caller]
pub fn assert_no_less_valid(pairs: &[[PathBuf; 2]]) {
    // One process for all, since loading the schemas' rules is the cost.
    let script = "import sys\nfrom ifc_compare import valid\nfiles = sys.argv[1:]\n\
                  sys.exit([(a, f) for a, b in zip(files[::2], files[1::2]) for f in valid(a, b)] or 0)";
    let output = crate::outside::python().args(["-c", script]).args(pairs.concat()).output();
    let output = output.expect("the judge is set up");
    let told = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&told));
}
