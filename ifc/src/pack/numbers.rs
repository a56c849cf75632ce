//! Instance numbers: where each one stands, and what to do with one that stands twice.

use foldhash::HashMap;

use crate::step::{Piece, Warnings};
use crate::{Class, ReadError, Schema, WarningKind};

/// In place of a position: there is none.
pub(super) const NONE: u32 = u32::MAX;
/// Numbers with at most this many values for each instance are looked up in an array.
const SPARSEST: u64 = 6;

/// From instance numbers to positions, in memory that follows the count and not the highest.
///
/// Each holds its position plus one, so that a new array is all zeros and costs nothing untouched.
pub(super) enum Positions {
    Dense { lowest: u64, positions: Vec<u32> },
    Sparse(HashMap<u64, u32>),
}

impl Positions {
    /// Also takes out of the pieces each instance that repeats an earlier one.
    pub fn of(pieces: &mut [Piece], warnings: &mut Warnings) -> Result<Positions, ReadError> {
        let (positions, repeats) = Positions::with_repeats(pieces);
        if repeats.is_empty() {
            return Ok(positions);
        }
        let firsts = first_positions(pieces);
        for &(piece, index) in &repeats {
            let (number, line) =
                (pieces[piece].numbers.get(index), pieces[piece].lines[index].into());
            let (earlier, at) = locate(&firsts, positions.get(number));
            if pieces[piece].content(index) != pieces[earlier].content(at) {
                let first = pieces[earlier].lines[at];
                let cause = format!("#{number} was already defined, differently, on line {first}");
                return Err(ReadError::Malformed { line, cause });
            }
            warnings.add(WarningKind::RepeatedInstance, "", line, || format!("#{number}"));
        }
        for group in repeats.chunk_by(|a, b| a.0 == b.0) {
            let dropped: Vec<usize> = group.iter().map(|(_, index)| *index).collect();
            pieces[group[0].0] = pieces[group[0].0].without(&dropped);
        }
        Ok(Positions::with_repeats(pieces).0)
    }

    fn with_repeats(pieces: &[Piece]) -> (Positions, Vec<(usize, usize)>) {
        let count: usize = pieces.iter().map(Piece::len).sum();
        let numbers = pieces.iter().flat_map(|piece| piece.numbers.iter());
        let (lowest, highest) =
            numbers.fold((u64::MAX, 0), |(low, high), n| (low.min(n), high.max(n)));
        let mut positions = match highest.checked_sub(lowest) {
            Some(range) if range < SPARSEST * count as u64 => {
                Positions::Dense { lowest, positions: vec![0; range as usize + 1] }
            }
            _ => Positions::Sparse(HashMap::with_capacity_and_hasher(count, Default::default())),
        };
        let (mut repeats, mut passed) = (Vec::new(), 0);
        for (at, piece) in pieces.iter().enumerate() {
            for (index, number) in piece.numbers.iter().enumerate() {
                passed += 1;
                match positions.entry(number) {
                    free @ 0 => *free = passed,
                    _ => repeats.push((at, index)),
                }
            }
        }
        (positions, repeats)
    }

    #[inline]
    fn entry(&mut self, number: u64) -> &mut u32 {
        match self {
            Positions::Dense { lowest, positions } => &mut positions[(number - *lowest) as usize],
            Positions::Sparse(positions) => positions.entry(number).or_insert(0),
        }
    }

    /// [`NONE`] if no instance has the number.
    #[inline]
    pub fn get(&self, number: u64) -> u32 {
        let stored = match self {
            Positions::Dense { lowest, positions } => {
                usize::try_from(number.wrapping_sub(*lowest)).ok().and_then(|at| positions.get(at))
            }
            Positions::Sparse(positions) => positions.get(&number),
        };
        stored.and_then(|stored| stored.checked_sub(1)).unwrap_or(NONE)
    }
}

/// The position, line and number of each instance that may have a GlobalId, for messages.
#[derive(Default)]
pub(super) struct Origins(Vec<(u32, u32, u64)>);

impl Origins {
    /// Adds those of a piece whose first instance has this position.
    pub fn add(&mut self, schema: &Schema, piece: &Piece, first: u32) {
        for (index, class) in piece.classes.iter().enumerate() {
            if *class == Class::Unknown || schema.traits(*class).is_rooted {
                self.0.push((first + index as u32, piece.lines[index], piece.numbers.get(index)));
            }
        }
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn warn(&self, warnings: &mut Warnings, kind: WarningKind, instance: u32) {
        if let Ok(found) = self.0.binary_search_by_key(&instance, |origin| origin.0) {
            let (_, line, number) = self.0[found];
            warnings.add(kind, "", line.into(), || format!("#{number}"));
        }
    }
}

/// The position of each piece's first instance.
fn first_positions(pieces: &[Piece]) -> Vec<u32> {
    let mut passed = 0;
    let first = |piece: &Piece| {
        passed += piece.len();
        (passed - piece.len()) as u32
    };
    pieces.iter().map(first).collect()
}

fn locate(firsts: &[u32], position: u32) -> (usize, usize) {
    let piece = firsts.partition_point(|first| *first <= position) - 1;
    (piece, (position - firsts[piece]) as usize)
}
