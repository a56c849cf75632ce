//! Takes off a file's archive and its encoding.

use std::io::{self, Cursor, Read, Seek};

use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;
use zip::ZipArchive;

use super::sniff::{self, Content};
use super::{Lexed, ReadOptions, WarningKind, search, stream};
use crate::ReadError;

/// An archive up to this size waits in memory, a larger one in a file without a name.
const SPOOLED_IN_MEMORY: usize = 32 << 20;
/// Each member is unpacked in part, to see what it is.
const MAX_MEMBERS: usize = 100_000;
/// How many members a message names.
const NAMED_MEMBERS: usize = 20;

type Meter<'m> = &'m mut dyn FnMut(usize) -> io::Result<()>;

struct Metered<'r, 'm>(&'r mut dyn Read, Meter<'m>);

impl Read for Metered<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        (self.1)(length).map(|()| length)
    }
}

pub(crate) fn open(
    input: &mut dyn Read,
    options: &ReadOptions,
    meter: Meter,
) -> Result<Lexed, ReadError> {
    let limit = options.limits.max_file_bytes;
    Capped::around(input, limit, "the size of the file", "max_file_bytes", |input| {
        let start = read_start(input)?;
        let whole = &mut Cursor::new(&start).chain(input);
        match start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06") {
            true => unzip(whole, options, meter),
            false => decode(&mut Metered(whole, meter), options),
        }
    })
}

fn read_start(input: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    input.take(search::PREAMBLE as u64).read_to_end(&mut start)?;
    Ok(start)
}

fn unzip(input: &mut dyn Read, options: &ReadOptions, meter: Meter) -> Result<Lexed, ReadError> {
    let mut spool = tempfile::spooled_tempfile(SPOOLED_IN_MEMORY);
    io::copy(input, &mut spool)?;
    spool.rewind()?;
    let mut archive = ZipArchive::new(spool).map_err(|error| broken(&error))?;
    let (Member { index, size, .. }, others) = find_model(&mut archive)?;
    let (limit, what) = (options.limits.max_unpacked_bytes, "the unpacked size of the archive");
    if size > limit {
        return Err(ReadError::TooLarge {
            what: what.into(),
            limit,
            setting: "max_unpacked_bytes",
        });
    }
    let mut member = archive.by_index(index).map_err(|error| broken(&error))?;
    let unpack = |member: &mut dyn Read| decode(&mut Metered(member, meter), options);
    let mut lexed = match Capped::around(&mut member, limit, what, "max_unpacked_bytes", unpack) {
        Err(ReadError::Io(error)) => Err(broken(&error)),
        outcome => outcome,
    }?;
    if !others.is_empty() {
        let names = listed(&others, |member| member.name.clone());
        lexed.warnings.add_once(WarningKind::IgnoredMembers, &names);
    }
    Ok(lexed)
}

struct Member {
    index: usize,
    /// Quoted and escaped.
    name: String,
    size: u64,
    content: Content,
}

/// The one member that is a model, and the other files.
fn find_model(
    archive: &mut ZipArchive<impl Read + Seek>,
) -> Result<(Member, Vec<Member>), ReadError> {
    if archive.len() > MAX_MEMBERS {
        let cause = format!("this archive has over {MAX_MEMBERS} members; give the model alone");
        return Err(ReadError::NotIfc(cause));
    }
    let (mut models, mut others) = (Vec::new(), Vec::new());
    for index in 0..archive.len() {
        let raw = archive.by_index_raw(index).map_err(|error| broken(&error))?;
        let (name, size) = (String::from_utf8_lossy(raw.name_raw()).into_owned(), raw.size());
        if raw.is_dir() || name.starts_with("__MACOSX/") || name.ends_with(".DS_Store") {
            continue;
        }
        drop(raw);
        let start = archive.by_index(index).ok().and_then(|mut file| read_start(&mut file).ok());
        let is_named_as_model = name.to_ascii_lowercase().ends_with(".ifc");
        let content = match start.map(|start| sniff::content(&start, None)) {
            Some(Content::Possible) if is_named_as_model => Content::Step,
            Some(content) => content,
            // Opening it will say why it cannot be read.
            None if is_named_as_model => Content::Step,
            None => Content::Other("damaged, encrypted or packed by an unknown method"),
        };
        let kind = if matches!(content, Content::Step) { &mut models } else { &mut others };
        kind.push(Member { index, name: format!("{:?}", format!("{name:.200}")), size, content });
    }
    let described = |member: &Member| match member.content {
        Content::Other(what) => format!("{} is {what}", member.name),
        _ => format!("{} does not start with ISO-10303-21", member.name),
    };
    Err(ReadError::NotIfc(match models.len() {
        1 => return Ok((models.remove(0), others)),
        0 if others.is_empty() => "this archive is empty".into(),
        0 => format!("this archive holds no IFC model: {}", listed(&others, described)),
        count => format!(
            "this archive holds {count} models ({}); give them one at a time",
            listed(&models, |member| member.name.clone())
        ),
    }))
}

fn listed(members: &[Member], describe: impl Fn(&Member) -> String) -> String {
    let mut texts: Vec<String> = members.iter().take(NAMED_MEMBERS).map(describe).collect();
    if members.len() > NAMED_MEMBERS {
        texts.push(format!("and {} more", members.len() - NAMED_MEMBERS));
    }
    texts.join(", ")
}

fn broken(error: &dyn std::fmt::Display) -> ReadError {
    ReadError::NotIfc(format!(
        "this zip archive cannot be read ({error}); it may be cut short or encrypted"
    ))
}

fn decode(input: &mut dyn Read, options: &ReadOptions) -> Result<Lexed, ReadError> {
    let named = options.encoding.as_deref().map(|label| {
        Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            ReadError::NotIfc(format!(
                "{label:?} is not a known encoding; try utf-8, windows-1252 or shift_jis"
            ))
        })
    });
    let (named, start) = (named.transpose()?, read_start(input)?);
    if let Content::Other(what) = sniff::content(&start, named) {
        return Err(ReadError::NotIfc(format!("this is not an IFC model: it is {what}")));
    }
    let (encoding, mark) = sniff::encoding(&start, named);
    let whole = &mut Cursor::new(&start[mark..]).chain(input);
    match encoding {
        None => stream::lex(whole, &options.limits, false),
        Some(_) => {
            let mut text =
                DecodeReaderBytesBuilder::new().encoding(encoding).bom_sniffing(false).build(whole);
            stream::lex(&mut text, &options.limits, true)
        }
    }
}

/// Fails as soon as more than a limit has been read.
struct Capped<'r> {
    input: &'r mut dyn Read,
    left: Option<u64>,
}

impl Capped<'_> {
    fn around<T>(
        input: &mut dyn Read,
        limit: u64,
        what: &str,
        setting: &'static str,
        work: impl FnOnce(&mut dyn Read) -> Result<T, ReadError>,
    ) -> Result<T, ReadError> {
        let mut capped = Capped { input, left: Some(limit) };
        let outcome = work(&mut capped);
        capped.left.map_or_else(
            || Err(ReadError::TooLarge { what: what.into(), limit, setting }),
            |_| outcome,
        )
    }
}

impl Read for Capped<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.input.read(buffer)?;
        self.left = self.left.and_then(|left| left.checked_sub(length as u64));
        self.left.map(|_| length).ok_or_else(|| io::ErrorKind::FileTooLarge.into())
    }
}
