//! Joins sorted streams of occurrences into one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Occurrence;

pub(crate) type Stream<'a> = Box<dyn Iterator<Item = Occurrence> + Send + 'a>;

/// The occurrences of all the streams in order, and equal ones once.
pub(crate) fn merge(mut streams: Vec<Stream<'_>>) -> impl Iterator<Item = Occurrence> + Send {
    let mut heads: BinaryHeap<_> = streams
        .iter_mut()
        .enumerate()
        .filter_map(|(index, stream)| Some(Reverse((stream.next()?, index))))
        .collect();
    let mut previous = None;

    std::iter::from_fn(move || {
        loop {
            let Reverse((head, index)) = heads.pop()?;
            heads.extend(streams[index].next().map(|next| Reverse((next, index))));

            if previous.as_ref() != Some(&head) {
                previous = Some(head.clone());
                return Some(head);
            }
        }
    })
}
