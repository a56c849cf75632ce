//! IfcOpenShell, as an independent reader.

use std::path::Path;

use super::User;

/// Runs Python with IfcOpenShell in the user's folder, and gives what it prints.
#[track_caller]
pub fn python(user: &User, script: &str) -> String {
    let output = super::python().args(["-c", script]).current_dir(&user.folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).trim_end().into()
}

/// Asserts that IfcOpenShell finds one project, and no breach of the schema, in each file.
#[track_caller]
pub fn assert_valid(user: &User, files: &[&str]) {
    let script = format!(
        "import ifcopenshell, ifcopenshell.validate as v\n\
         for name in {files:?}:\n \
           model, log = ifcopenshell.open(name), v.json_logger(); v.validate(model, log)\n \
           if log.statements or len(model.by_type('IfcProject')) != 1: print(name, log.statements[:3])"
    );
    assert_eq!(python(user, &script), "");
}

/// Asserts each of `same`, `part` or `valid` of `ifc_compare.py` on a file and its sources.
#[track_caller]
pub fn assert_holds(user: &User, checks: &[&str], file: &str, sources: &[&Path]) {
    let script = format!(
        "import ifc_compare\n\
         for check in {checks:?}:\n \
           for finding in getattr(ifc_compare, check)({file:?}, *{sources:?}): print(check, finding)"
    );
    assert_eq!(python(user, &script), "", "{file}");
}
