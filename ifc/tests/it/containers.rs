//! Archives, and files that are something else.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::support::*;

pub fn zipped(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn the_model_in_an_archive_is_found_by_content() {
    let reading = reading(zipped(&[
        ("textures/brick.png", b"\x89PNG"),
        ("notes.txt", b"It starts with ISO-10303-21; as any."),
        ("../model.dat", HOUSE.as_bytes()),
        ("__MACOSX/._model.ifc", b"\0\x05\x16\x07"),
    ]));
    assert_same(&reading.model, &model(HOUSE));
    assert_eq!(codes(&reading), ["ignored-members"]);
    assert_eq!(reading.warnings[0].subject, r#""textures/brick.png", "notes.txt""#);
}

#[test]
fn an_archive_without_exactly_one_model_is_refused_by_name() {
    let house = HOUSE.as_bytes();
    assert_refused(zipped(&[("a.ifc", house), ("b.ifc", house)]), r#"2 models ("a.ifc", "b.ifc")"#);
    assert_refused(zipped(&[("a.ifcxml", b"<ifcXML/>")]), r#""a.ifcxml" is ifcXML"#);
    assert_refused(zipped(&[("a.zip", &zipped(&[("a.ifc", house)]))]), "inside an archive");
    assert_refused(zipped(&[]), "archive is empty");
}

#[test]
fn a_damaged_archive_is_refused() {
    let mut archive = zipped(&[("a.ifc", HOUSE.as_bytes())]);
    assert_refused(&archive[..archive.len() / 2], "cut short");
    let directory = archive.windows(4).rposition(|bytes| bytes == b"PK\x01\x02").unwrap();
    let checksum = directory + 16;
    archive[checksum] ^= 1;
    assert_refused(archive, "cannot be read");
}

#[test]
fn what_is_no_model_is_refused_as_what_it_is() {
    for (bytes, what) in [
        (&b""[..], "it is empty"),
        (b" \r\n", "it is empty"),
        (b"<?xml version=\"1.0\"?><ifcXML/>", "ifcXML"),
        (b"<!DOCTYPE html><html>ISO-10303-21;", "a web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "a Revit"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xff\xfe\0\0I\0\0\0", "UTF-32"),
        (b"name;value\n", "not a STEP file"),
    ] {
        assert_refused(bytes, what);
    }
    assert_refused(format!("{HEADER}ENDSEC;END-ISO-10303-21;"), "no instances");
}

#[test]
fn a_meter_hears_of_the_unpacked_text_and_can_end_the_reading() {
    let text = include_bytes!("house.ifc");
    for file in [text.to_vec(), zipped(&[("house.ifc", text)])] {
        let (options, mut total) = (Default::default(), 0);
        let count = |bytes| {
            total += bytes;
            Ok(())
        };
        ifcfed_ifc::read_metered(&file[..], &options, count).unwrap();
        assert_eq!(total, text.len());
        let refuse = |_| Err(std::io::Error::other("no room"));
        assert!(ifcfed_ifc::read_metered(&file[..], &options, refuse).is_err());
    }
}
