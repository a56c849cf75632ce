//! A run of instances as the lexer leaves them.

use std::ops::Range;

use crate::Class;

/// Instances, with their references still as instance numbers.
#[derive(Clone, Default)]
pub(crate) struct Piece {
    pub numbers: Numbers,
    pub lines: Vec<u32>,
    pub classes: Vec<Class>,
    pub ends: Ends,
    pub bytes: Vec<u8>,
    pub refs: Numbers,
}

/// Instance numbers, at 32 bits each for as long as all fit.
#[derive(Clone, Default)]
pub(crate) struct Numbers {
    low: Vec<u32>,
    /// Ends with the last that is not zero.
    high: Vec<u32>,
}

impl Numbers {
    fn with_capacity(count: usize) -> Numbers {
        Numbers { low: Vec::with_capacity(count), high: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, number: u64) {
        if number >> 32 != 0 {
            self.high.resize(self.low.len(), 0);
            self.high.push((number >> 32) as u32);
        }
        self.low.push(number as u32);
    }

    #[inline]
    pub fn get(&self, index: usize) -> u64 {
        whole(self.low[index], self.high.get(index))
    }

    pub fn len(&self) -> usize {
        self.low.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// What `replace` makes of each number, in the same memory.
    pub fn replaced(mut self, mut replace: impl FnMut(u64) -> u32) -> Vec<u32> {
        for (index, low) in self.low.iter_mut().enumerate() {
            *low = replace(whole(*low, self.high.get(index)));
        }
        self.low
    }

    fn truncate(&mut self, count: usize) {
        self.low.truncate(count);
        self.high.truncate(count);
    }
}

#[inline]
fn whole(low: u32, high: Option<&u32>) -> u64 {
    u64::from(low) | high.map_or(0, |high| u64::from(*high) << 32)
}

/// Where each instance ends in a run of bytes and in a run of references.
#[derive(Clone, Default)]
pub(crate) struct Ends(Vec<(u32, u32)>);

impl Ends {
    /// `None` if an end does not fit 32 bits.
    #[inline]
    pub fn push(&mut self, bytes: usize, refs: usize) -> Option<()> {
        self.0.push((bytes.try_into().ok()?, refs.try_into().ok()?));
        Some(())
    }

    #[inline]
    pub fn bytes(&self, index: usize) -> Range<usize> {
        self.start(index).0 as usize..self.0[index].0 as usize
    }

    #[inline]
    pub fn refs(&self, index: usize) -> Range<usize> {
        self.start(index).1 as usize..self.0[index].1 as usize
    }

    #[inline]
    fn start(&self, index: usize) -> (u32, u32) {
        self.0.get(index.wrapping_sub(1)).copied().unwrap_or_default()
    }
}

impl Piece {
    /// With room for what this much text usually gives.
    pub fn for_text(length: usize) -> Piece {
        let instances = length / 32;
        Piece {
            numbers: Numbers::with_capacity(instances),
            lines: Vec::with_capacity(instances),
            classes: Vec::with_capacity(instances),
            ends: Ends(Vec::with_capacity(instances)),
            bytes: Vec::with_capacity(length / 2),
            refs: Numbers::with_capacity(2 * instances),
        }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    /// Closes the instance whose bytes and references were just appended.
    #[inline]
    pub fn end_instance(&mut self, number: u64, line: u32, class: Class) -> Option<()> {
        self.ends.push(self.bytes.len(), self.refs.len())?;
        self.numbers.push(number);
        self.lines.push(line);
        self.classes.push(class);
        Some(())
    }

    /// Forgets what was appended after the last whole instance.
    pub fn drop_unfinished(&mut self) {
        let (bytes, refs) = self.ends.start(self.len());
        self.bytes.truncate(bytes as usize);
        self.refs.truncate(refs as usize);
    }

    pub fn content(&self, index: usize) -> (Class, &[u8], Vec<u64>) {
        let (bytes, refs) = (self.ends.bytes(index), self.ends.refs(index));
        (self.classes[index], &self.bytes[bytes], refs.map(|at| self.refs.get(at)).collect())
    }

    /// The same instances but for those at these ascending indexes.
    pub fn without(&self, dropped: &[usize]) -> Piece {
        let mut kept = Piece::default();
        for index in (0..self.len()).filter(|index| dropped.binary_search(index).is_err()) {
            let (class, bytes, refs) = self.content(index);
            kept.bytes.extend_from_slice(bytes);
            refs.into_iter().for_each(|number| kept.refs.push(number));
            kept.end_instance(self.numbers.get(index), self.lines[index], class);
        }
        kept
    }
}
