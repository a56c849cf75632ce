//! A file's header section.

use crate::tape::{self, Cursor};
use crate::{Error, Result, Text, Value, Version};

/// The `HEADER` section of a STEP file.
#[derive(Clone, Debug, PartialEq)]
pub struct Header {
    /// The name in `FILE_SCHEMA`, as it was declared.
    pub schema: String,
    /// The other header entities, each a keyword with its parameters.
    pub entities: Vec<(Text, Vec<Value>)>,
}

impl Header {
    /// The header of a new file. It holds no time, so that equal content gives equal bytes.
    pub fn new(version: Version) -> Header {
        let blank = || Value::text("");
        let blanks = || Value::List(vec![blank()]);
        let epoch = Value::text("1970-01-01T00:00:00");
        let system = || Value::text("ifcfed");
        Header {
            schema: version.identifier().into(),
            entities: vec![
                ("FILE_DESCRIPTION".into(), vec![blanks(), Value::text("2;1")]),
                (
                    "FILE_NAME".into(),
                    vec![blank(), epoch, blanks(), blanks(), system(), system(), blank()],
                ),
            ],
        }
    }

    /// The header of a file made from this one. It repeats the schema and no name of anything.
    pub fn anonymous(&self) -> Header {
        Header { schema: self.schema.clone(), ..Header::new(self.version()) }
    }

    /// The family of the declared schema.
    pub fn version(&self) -> Version {
        Version::nearest(&self.schema).map_or(Version::Ifc4, |(version, _)| version)
    }

    /// The lines of `FILE_DESCRIPTION`.
    pub fn description(&self) -> impl Iterator<Item = &str> {
        let described = self.entities.iter().filter(|(keyword, _)| keyword == "FILE_DESCRIPTION");
        described
            .filter_map(|(_, values)| values.first())
            .flat_map(Value::items)
            .filter_map(Value::as_str)
    }

    /// Adds a line to `FILE_DESCRIPTION`.
    pub fn describe(&mut self, line: &str) {
        let lines = self.description().filter(|old| !old.is_empty()).chain([line]);
        let lines = Value::List(lines.map(Value::text).collect());
        self.entities.retain(|(keyword, _)| keyword != "FILE_DESCRIPTION");
        self.entities.insert(0, ("FILE_DESCRIPTION".into(), vec![lines, Value::text("2;1")]));
    }

    /// Adds what is missing of the two standard entities, and says whether anything was.
    pub(crate) fn complete(&mut self) -> bool {
        let mut was_short = false;
        for (at, (keyword, blanks)) in Header::new(self.version()).entities.into_iter().enumerate()
        {
            let found = self.entities.iter().position(|(own, _)| *own == keyword);
            let mut values = found.map_or_else(Vec::new, |found| self.entities.remove(found).1);
            was_short |= values.len() < blanks.len();
            values.extend(blanks.into_iter().skip(values.len()));
            self.entities.insert(at, (keyword, values));
        }
        was_short
    }

    /// The form to store or send.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        tape::put_word(&mut out, tape::TEXT, self.schema.as_bytes());
        for (keyword, values) in &self.entities {
            tape::put_value(
                &mut out,
                &Value::Named(keyword.clone(), values.clone()),
                &mut Vec::new(),
            );
        }
        out
    }

    /// Reads what [`Header::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Header> {
        let mut values = Cursor::new(bytes).values(&|_| None).into_iter();
        let entity = |value| match value {
            Value::Named(keyword, values)
                if !is_section_keyword(&keyword)
                    && !keyword.eq_ignore_ascii_case("FILE_SCHEMA") =>
            {
                Some((keyword, values))
            }
            _ => None,
        };
        match (values.next(), values.map(entity).collect()) {
            (Some(Value::Text(schema)), Some(entities))
                if tape::is_well_formed(bytes, 0) && Version::nearest(&schema).is_some() =>
            {
                Ok(Header { schema: schema.into(), entities })
            }
            _ => Err(Error::Damaged("a model's header")),
        }
    }
}

/// Whether a statement with this keyword starts or ends a part of the file.
pub(crate) fn is_section_keyword(keyword: &str) -> bool {
    ["ISO-10303-21", "HEADER", "DATA", "ENDSEC", "END-ISO-10303-21"]
        .iter()
        .any(|marker| marker.eq_ignore_ascii_case(keyword))
}
