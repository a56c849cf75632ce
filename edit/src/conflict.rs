//! Changes that contradict each other, and how a user settles them.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::str::FromStr;

use ifcfed_ifc::Hash;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::report::{Plain, Subject};
use crate::{Aspect, Error, Object};

const ID_DIGITS: usize = 12;

/// One of the two versions that meet. In an integration, ours is the stored model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    /// The version that is merged into.
    Ours,
    /// The version that comes in.
    Theirs,
}

impl FromStr for Side {
    type Err = String;

    fn from_str(word: &str) -> Result<Side, String> {
        match word.to_ascii_lowercase().as_str() {
            "ours" => Ok(Side::Ours),
            "theirs" => Ok(Side::Theirs),
            _ => Err(format!("{word:?} is neither ours nor theirs")),
        }
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Side::Ours { "ours" } else { "theirs" })
    }
}

/// Something that both sides changed, each in its own way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conflict {
    /// The same for as long as the three values are, so a resolution never settles unseen values.
    pub id: String,
    /// The object.
    #[serde(flatten)]
    pub object: Object,
    /// What about it.
    pub kind: Aspect,
    /// Which attribute, `Set.Property` or relationship class.
    pub subject: Option<String>,
    /// The value that both started from; null where there is none, as below.
    pub base: Json,
    /// Our value.
    pub ours: Json,
    /// Their value.
    pub theirs: Json,
    /// The side that was chosen, if one was.
    pub resolved: Option<Side>,
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "! {} {}: {}",
            self.id,
            self.object,
            Subject(self.kind, self.subject.as_deref())
        )?;
        if let Some(side) = self.resolved {
            write!(f, " (settled: {side})")?;
        }
        let values = [("base:  ", &self.base), ("ours:  ", &self.ours), ("theirs:", &self.theirs)];
        values.iter().try_for_each(|(side, value)| write!(f, "\n    {side} {}", Plain(value)))
    }
}

/// How conflicts are settled. The default settles none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Resolutions {
    /// The side that wins where `choices` says nothing.
    pub prefer: Option<Side>,
    /// By conflict id.
    pub choices: BTreeMap<String, Side>,
}

impl Resolutions {
    /// One side wins every conflict.
    pub fn prefer(side: Side) -> Resolutions {
        Resolutions { prefer: Some(side), ..Resolutions::default() }
    }

    /// Reads a resolution file: on each line a conflict's id and `ours`, `theirs` or `?` for
    /// undecided. `#` starts a comment.
    pub fn parse(file: &[u8]) -> Result<Resolutions, Error> {
        let text = Resolutions::text_of(file);
        let mut choices = BTreeMap::new();
        for (at, line) in text.split(['\n', '\r']).enumerate() {
            let refuse = |cause: String| Error::Resolutions { line: at + 1, cause };
            let is_gap = |c: char| c.is_whitespace() || ",;:=\"'\u{feff}\u{1a}".contains(c);
            let content = line.split('#').next().unwrap_or_default();
            let words: Vec<&str> = content.split(is_gap).filter(|word| !word.is_empty()).collect();
            let (id, side) = match words[..] {
                [] | [_, "?"] => continue,
                [id, side] => (id.to_ascii_lowercase(), side.parse().map_err(refuse)?),
                _ => return Err(refuse(format!("{:?} is not two words", content.trim()))),
            };
            if id.len() != ID_DIGITS || !id.bytes().all(|digit| digit.is_ascii_hexdigit()) {
                return Err(refuse(format!("{id:?} is not a conflict's id")));
            }
            if choices.insert(id.clone(), side).is_some_and(|earlier| earlier != side) {
                return Err(refuse(format!("{id} was settled the other way above")));
            }
        }
        Ok(Resolutions { prefer: None, choices })
    }

    /// The text of a resolution file, in whichever encoding an editor saved it.
    pub fn text_of(file: &[u8]) -> String {
        // Only comments hold more than ASCII, so a code page does no harm.
        encoding_rs::UTF_8.decode(file).0.replace("\r\n", "\n")
    }

    /// A resolution file for these conflicts, with `?` for each that is still open.
    pub fn template(conflicts: &[Conflict]) -> String {
        let mut file = String::from("# Replace each ? with ours or theirs.\n");
        for conflict in conflicts {
            let told = conflict.to_string().replacen('!', "#", 1).replace('\n', "\n#");
            let side = conflict.resolved.map_or("?".into(), |side| side.to_string());
            let _ = write!(file, "\n{told}\n{} {side}\n", conflict.id);
        }
        file
    }

    /// The conflict between these base, our and their values, settled if anything here settles it.
    pub(crate) fn conflict(
        &self,
        object: Object,
        (kind, subject): (Aspect, Option<String>),
        [base, ours, theirs]: [Json; 3],
    ) -> Conflict {
        let seed = serde_json::json!([object.id.key(), kind, subject, base, ours, theirs]);
        let mut id = Hash::of(seed.to_string().as_bytes()).to_string();
        id.truncate(ID_DIGITS);
        let resolved = self.choices.get(&id).copied().or(self.prefer);
        Conflict { id, object, kind, subject, base, ours, theirs, resolved }
    }
}
