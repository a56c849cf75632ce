//! Writes small models, and reads results back through a file.

use std::path::PathBuf;

use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{Class, Graph, Model, Node, ObjectId, ReadOptions, placement};

use crate::outside::python;

pub type Checked<T = ()> = Result<T, Box<dyn std::error::Error>>;

pub const METRE: &str = "IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.)";
pub const MILLIMETRE: &str = "IFCSIUNIT(*,.LENGTHUNIT.,.MILLI.,.METRE.)";

/// A well-formed GlobalId that ends in the name.
pub fn id(name: &str) -> ObjectId {
    ObjectId::new(&format!("{name:0>22}"))
}

/// A model being written.
pub struct File {
    schema: &'static str,
    name: &'static str,
    pub records: Vec<String>,
    pub history: String,
    pub context: String,
    pub project: String,
}

/// The instance numbers of a product and its placement.
pub struct Product {
    pub own: String,
    pub placement: String,
}

impl File {
    pub fn new(name: &'static str, schema: &'static str, length_unit: &str) -> File {
        File::with_units(name, schema, |file| vec![file.add(length_unit)], "0.,0.,0.")
    }

    pub fn with_units(
        name: &'static str,
        schema: &'static str,
        units: impl Fn(&mut File) -> Vec<String>,
        world: &str,
    ) -> File {
        let blank = String::new;
        let mut file = File {
            schema,
            name,
            records: Vec::new(),
            history: blank(),
            context: blank(),
            project: blank(),
        };
        let organisation = file.add(format!("IFCORGANIZATION($,'{name}',$,$,$)"));
        let person = file.add("IFCPERSON($,'designer',$,$,$,$,$,$)");
        let user = file.add(format!("IFCPERSONANDORGANIZATION({person},{organisation},$)"));
        let application =
            file.add(format!("IFCAPPLICATION({organisation},'1','Modeller','modeller')"));
        file.history =
            file.add(format!("IFCOWNERHISTORY({user},{application},$,.NOCHANGE.,$,$,$,0)"));
        let units = units(&mut file).join(",");
        let units = file.add(format!("IFCUNITASSIGNMENT(({units}))"));
        let axes = file.axes(world);
        file.context =
            file.add(format!("IFCGEOMETRICREPRESENTATIONCONTEXT($,'Model',3,1.E-5,{axes},$)"));
        let rest = format!("$,$,$,({}),{units}", file.context);
        file.project = file.rooted("IFCPROJECT", &format!("{name}project"), name, &rest);
        file
    }

    pub fn add(&mut self, record: impl Into<String>) -> String {
        self.records.push(record.into());
        format!("#{}", self.records.len())
    }

    pub fn rooted(&mut self, class: &str, key: &str, name: &str, rest: &str) -> String {
        self.add(format!("{class}('{}',{},'{name}',$,{rest})", id(key), self.history))
    }

    /// A rooted record whose GlobalId does not matter.
    pub fn relate(&mut self, class: &str, rest: &str) -> String {
        let key = format!("{}r{}", self.name, self.records.len());
        self.rooted(class, &key, self.name, rest)
    }

    pub fn axes(&mut self, at: &str) -> String {
        let point = self.add(format!("IFCCARTESIANPOINT(({at}))"));
        self.add(format!("IFCAXIS2PLACEMENT3D({point},$,$)"))
    }

    /// `rest` starts at its shape.
    pub fn product(
        &mut self,
        class: &str,
        (key, name): (&str, &str),
        parent: Option<&Product>,
        at: &str,
        rest: &str,
    ) -> Product {
        let (axes, within) = (self.axes(at), parent.map_or("$", |parent| &parent.placement));
        let placement = self.add(format!("IFCLOCALPLACEMENT({within},{axes})"));
        Product { own: self.rooted(class, key, name, &format!("$,{placement},{rest}")), placement }
    }

    pub fn site(&mut self, key: &str) -> Product {
        let site = self.product("IFCSITE", (key, key), None, "0.,0.,0.", "$,$,.ELEMENT.,$,$,$,$,$");
        self.relate("IFCRELAGGREGATES", &format!("{},({})", self.project, site.own));
        site
    }

    pub fn building(&mut self, key: &str, site: Option<&Product>, at: &str) -> Product {
        let building = self.product("IFCBUILDING", (key, key), site, at, "$,$,.ELEMENT.,$,$,$");
        let parent = site.map_or(&self.project, |site| &site.own);
        self.relate("IFCRELAGGREGATES", &format!("{parent},({})", building.own));
        building
    }

    /// A building of its own, on a site of its own.
    pub fn premises(&mut self) -> Product {
        let site = self.site(&format!("{}site", self.name));
        self.building(&format!("{}house", self.name), Some(&site), "0.,0.,0.")
    }

    pub fn storey(&mut self, names: (&str, &str), building: &Product, height: f64) -> Product {
        let (at, rest) = (format!("0.,0.,{height:?}"), format!("$,$,.ELEMENT.,{height:?}"));
        let storey = self.product("IFCBUILDINGSTOREY", names, Some(building), &at, &rest);
        self.relate("IFCRELAGGREGATES", &format!("{},({})", building.own, storey.own));
        storey
    }

    pub fn wall(&mut self, key: &str, storey: Option<&Product>, at: &str) -> Product {
        let rest = if self.schema == "IFC2X3" { "$,$" } else { "$,$,$" };
        let wall = self.product("IFCWALL", (key, self.name), storey, at, rest);
        if let Some(storey) = storey {
            self.relate(
                "IFCRELCONTAINEDINSPATIALSTRUCTURE",
                &format!("({}),{}", wall.own, storey.own),
            );
        }
        wall
    }

    /// A proxy with one representation of these items.
    pub fn shaped(&mut self, key: &str, items: &str) -> Product {
        let context = self.add(format!(
            "IFCGEOMETRICREPRESENTATIONSUBCONTEXT('Body','Model',*,*,*,*,{},$,.MODEL_VIEW.,$)",
            self.context
        ));
        let body =
            self.add(format!("IFCSHAPEREPRESENTATION({context},'Body','GeometricSet',({items}))"));
        let shape = self.add(format!("IFCPRODUCTDEFINITIONSHAPE($,$,({body}))"));
        self.product(
            "IFCBUILDINGELEMENTPROXY",
            (key, key),
            None,
            "0.,0.,0.",
            &format!("{shape},$,$"),
        )
    }

    /// Each property is a name with its value and unit.
    pub fn properties(&mut self, host: &str, set: &str, properties: &[(&str, &str)]) {
        let single = |(name, value): &(&str, &str)| {
            self.add(format!("IFCPROPERTYSINGLEVALUE('{name}',$,{value})"))
        };
        let members = properties.iter().map(single).collect::<Vec<_>>().join(",");
        let key = format!("{}p{}", self.name, self.records.len());
        let set = self.rooted("IFCPROPERTYSET", &key, set, &format!("({members})"));
        self.relate("IFCRELDEFINESBYPROPERTIES", &format!("({host}),{set}"));
    }

    pub fn source(&self) -> Checked<Source> {
        let lines =
            (1..).zip(&self.records).map(|(number, record)| format!("#{number}={record};\n"));
        let text = format!(
            "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\nFILE_NAME('','',(''),(''),'','','');\n\
             FILE_SCHEMA(('{}'));\nENDSEC;\nDATA;\n{}ENDSEC;\nEND-ISO-10303-21;\n",
            self.schema,
            lines.collect::<String>()
        );
        Ok(Source::new(
            self.name,
            ifcfed_ifc::read(text.as_bytes(), &ReadOptions::default())?.model,
        ))
    }
}

pub fn federate(files: &[&File], options: &Options) -> Checked<Federation> {
    let sources = files.iter().map(|file| file.source()).collect::<Checked<_>>()?;
    Ok(Federation::new(sources, options)?)
}

/// The graph as a reader of its file has it.
pub fn written(graph: &dyn Graph) -> Checked<Model> {
    let options = ReadOptions { strict: true, ..ReadOptions::default() };
    Ok(ifcfed_ifc::read(&ifcfed_ifc::to_bytes(graph)?[..], &options)?.model)
}

pub fn combined(files: &[&File]) -> Checked<Model> {
    written(&federate(files, &Options::default())?.to_model()?)
}

/// The parameters of each record of a class in the graph's file.
pub fn records(graph: &dyn Graph, keyword: &str) -> Checked<Vec<String>> {
    let (text, start) = (String::from_utf8(ifcfed_ifc::to_bytes(graph)?)?, format!("={keyword}("));
    let parameters = text.lines().filter_map(|line| line.split_once(&start)?.1.strip_suffix(");"));
    Ok(parameters.map(str::to_owned).collect())
}

pub fn object<'g>(graph: &'g dyn Graph, key: &str) -> Checked<Node<'g>> {
    Ok(graph.object(&id(key))?.ok_or(format!("{key} is absent"))?)
}

pub fn relating(graph: &dyn Graph, key: &str, relationship: Class) -> Checked<Vec<ObjectId>> {
    Ok(object(graph, key)?.relating_ids(relationship)?)
}

/// A point of an object, in world coordinates, to a millionth.
pub fn world(graph: &dyn Graph, key: &str, point: [f64; 3]) -> Checked<[f64; 3]> {
    let transform = placement::world(&object(graph, key)?)?.ok_or("it has no placement")?;
    Ok(transform.transform_point3(point.into()).to_array().map(|n| (n * 1e6).round() / 1e6))
}

pub fn property(graph: &dyn Graph, key: &str, name: &str) -> Checked<Option<f64>> {
    for set in object(graph, key)?.property_sets()? {
        if let Some(found) = set.nodes("HasProperties")?.iter().find(|p| p.name() == Some(name)) {
            return Ok(found.get("NominalValue").as_f64());
        }
    }
    Ok(None)
}

/// Has IfcOpenShell judge the graph's file; `judge_combined.py` lists the checks.
pub fn judge(graph: &Federation, checks: &str, sources: &[PathBuf]) -> Checked {
    let file = tempfile::Builder::new().suffix(".ifc").tempfile()?;
    std::fs::write(file.path(), ifcfed_ifc::to_bytes(&graph.to_model()?)?)?;
    let output =
        python().args(["-m", "judge_combined", checks]).arg(file.path()).args(sources).output()?;
    let said = String::from_utf8([output.stdout, output.stderr].concat())?;
    if output.status.success() { Ok(()) } else { Err(said.into()) }
}
