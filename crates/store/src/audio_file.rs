//! The file of one recording, on disk or in memory.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex};

use crate::lock;

pub(crate) type SharedBytes = Arc<Mutex<Vec<u8>>>;

/// An open WAV file of a [`crate::Store`].
pub struct AudioFile(pub(crate) Medium);

pub(crate) enum Medium {
    Disk(File),
    Memory { bytes: SharedBytes, position: u64 },
}

impl AudioFile {
    /// Cuts the file to `size` bytes.
    pub fn truncate(&self, size: u64) -> io::Result<()> {
        match &self.0 {
            Medium::Disk(file) => file.set_len(size),
            Medium::Memory { bytes, .. } => {
                lock(bytes).resize(size as usize, 0);
                Ok(())
            }
        }
    }

    /// Returns once the disk has all of it.
    pub fn sync(&self) -> io::Result<()> {
        match &self.0 {
            Medium::Disk(file) => file.sync_all(),
            Medium::Memory { .. } => Ok(()),
        }
    }
}

fn at_position<T>(
    bytes: &SharedBytes,
    position: &mut u64,
    work: impl FnOnce(&mut Cursor<&mut Vec<u8>>) -> T,
) -> T {
    let mut bytes = lock(bytes);
    let mut cursor = Cursor::new(&mut *bytes);
    cursor.set_position(*position);

    let result = work(&mut cursor);
    *position = cursor.position();
    result
}

impl Read for AudioFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.0 {
            Medium::Disk(file) => file.read(buffer),
            Medium::Memory { bytes, position } => {
                at_position(bytes, position, |it| it.read(buffer))
            }
        }
    }
}

impl Write for AudioFile {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        match &mut self.0 {
            Medium::Disk(file) => file.write(buffer),
            Medium::Memory { bytes, position } => {
                at_position(bytes, position, |it| it.write(buffer))
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for AudioFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match &mut self.0 {
            Medium::Disk(file) => file.seek(to),
            Medium::Memory { bytes, position } => at_position(bytes, position, |it| it.seek(to)),
        }
    }
}
