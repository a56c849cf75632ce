//! Tells from the start of a file what it is, and in which encoding.

use encoding_rs::Encoding;

use super::search;

/// Signatures of what users bring by mistake.
const IMPOSTORS: &[(&[u8], &str)] = &[
    (b"version https://git-lfs", "a Git LFS pointer; run `git lfs pull` to get the model"),
    (b"\xd0\xcf\x11\xe0", "a Revit or other compound document; export it as IFC first"),
    (b"%PDF", "a PDF document"),
    (b"AC10", "a DWG drawing; export it as IFC first"),
    (b"\x1f\x8b", "a gzip archive; unpack it first"),
    (b"7z\xbc\xaf", "a 7-Zip archive; unpack it first"),
    (b"Rar!", "a RAR archive; unpack it first"),
    (b"PK\x03\x04", "an archive inside an archive; unpack the outer one first"),
    (b"{", "JSON; export the model in STEP form (.ifc)"),
];

pub(super) enum Content {
    Step,
    /// STEP after other text, or only blanks and comments so far.
    Possible,
    /// What it is instead.
    Other(&'static str),
}

/// The encoding to convert from, if any, and the length of the byte-order mark.
pub(super) fn encoding(
    start: &[u8],
    named: Option<&'static Encoding>,
) -> (Option<&'static Encoding>, usize) {
    match (Encoding::for_bom(start), start) {
        (Some((marked, length)), _) if marked == encoding_rs::UTF_8 => (named, length),
        (Some((marked, length)), _) => (Some(marked), length),
        (None, [1..=255, 0, 1..=255, 0, ..]) => (Some(encoding_rs::UTF_16LE), 0),
        (None, [0, 1..=255, 0, 1..=255, ..]) => (Some(encoding_rs::UTF_16BE), 0),
        (None, _) => (named, 0),
    }
}

/// `start` is the first [`search::PREAMBLE`] bytes of the file, or all of it.
pub(super) fn content(start: &[u8], named: Option<&'static Encoding>) -> Content {
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return Content::Other("text in UTF-32; save it as UTF-8");
    }
    if let Some((_, what)) = IMPOSTORS.iter().find(|(signature, _)| start.starts_with(signature)) {
        return Content::Other(what);
    }
    let mut unbroken: Vec<u8> = match encoding(start, named) {
        (Some(encoding), mark) => {
            encoding.decode_without_bom_handling(&start[mark..]).0.into_owned().into()
        }
        (None, mark) => start[mark..].to_vec(),
    };
    unbroken.retain(|byte| !matches!(byte, b'\r' | b'\n'));
    let Some(text) = search::after_comments(&unbroken) else { return Content::Possible };
    let lower = text[..text.len().min(2048)].to_ascii_lowercase();
    let holds = |needle: &[u8]| memchr::memmem::find(&lower, needle).is_some();
    Content::Other(match text {
        _ if search::starts_as_step(text) => return Content::Step,
        [] if start.len() >= search::PREAMBLE => return Content::Possible,
        [] => "empty",
        [b'<', ..] if holds(b"<html") => "a web page; was the download refused?",
        [b'<', ..] if holds(b"ifc") => "ifcXML or other XML; export the model in STEP form (.ifc)",
        [b'<', ..] => "XML",
        _ if search::late_start(text).is_some() => return Content::Possible,
        _ => "not a STEP file, which starts with ISO-10303-21",
    })
}
