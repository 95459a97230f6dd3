//! One graph or router as bytes, without an index around it.

use super::{Buffer, FORMAT_VERSION, Persist, Reader, Writer};
use crate::{Error, Result};

/// What errors call bytes that have no path.
pub const IN_MEMORY: &str = "<bytes>";

/// Saves `part`, with the version of the format and a checksum.
pub fn to_bytes(part: &impl Persist) -> Vec<u8> {
    let (description, sections) = describe(part);
    let mut out = Writer::default();
    out.value(FORMAT_VERSION);
    out.list(&description);
    out.count(sections.len());
    sections.iter().for_each(|section| out.list(section));
    let (mut bytes, _) = out.finish();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// Reads what [`to_bytes`] wrote.
pub fn from_bytes<T: Persist>(bytes: &[u8]) -> Result<T> {
    let whole = bytes.split_last_chunk();
    let Some((bytes, _)) = whole.filter(|it| crc32fast::hash(it.0).to_le_bytes() == *it.1) else {
        return Err(Error::damaged(IN_MEMORY, "the checksum does not match"));
    };
    let mut input = Reader::new(IN_MEMORY, bytes.to_vec(), Vec::new());
    let (version, description) = (input.value()?, input.list()?);
    if version > FORMAT_VERSION {
        return Err(Error::newer_format(IN_MEMORY, version, FORMAT_VERSION));
    }
    let sections = (0..input.count()?).map(|_| Buffer::copy_of(&input.list()?));
    load(
        Reader::new(IN_MEMORY, description, sections.collect::<Result<_>>()?).with_version(version),
    )
}

/// A copy of what `part` saves. Unlike a clone, it is an error where memory is short.
pub fn copy<T: Persist>(part: &T) -> Result<T> {
    let (description, sections) = describe(part);
    let sections = sections.into_iter().map(Buffer::copy_of).collect::<Result<_>>()?;
    load(Reader::new(IN_MEMORY, description, sections))
}

fn describe(part: &impl Persist) -> (Vec<u8>, Vec<&[u8]>) {
    let mut out = Writer::default();
    part.save(&mut out);
    out.finish()
}

fn load<T: Persist>(mut input: Reader) -> Result<T> {
    let part = T::load(&mut input)?;
    input.finish().map(|()| part)
}
