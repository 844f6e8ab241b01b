//! The key patterns of Cisco's `application/grammar+regex`, such as `[1-9]...\*`.

use super::cursor::{Cursor, Result};
use crate::syntax::{Expansion, is_key};
use crate::{Mode, Syntax};

pub(super) fn read(cursor: &mut Cursor<'_>, syntax: &mut Syntax) -> Result<()> {
    syntax.mode = Mode::Dtmf;
    syntax.rules[0].body = cursor.alternatives(&mut unit)?;
    if cursor.peek().is_none() {
        Ok(())
    } else {
        cursor.unexpected("the end")
    }
}

fn unit(cursor: &mut Cursor<'_>) -> Result<Expansion> {
    let any_of = |keys: &dyn Fn(char) -> bool| {
        Expansion::Alternatives(
            "0123456789*#ABCD"
                .chars()
                .filter(|key| keys(*key))
                .map(|key| Expansion::Keys(key.into()))
                .collect(),
        )
    };
    let one = if let Some(class) = cursor.between("[", "]")? {
        let in_range = |key: char| {
            class
                .as_bytes()
                .windows(3)
                .any(|r| r[1] == b'-' && (r[0]..=r[2]).contains(&(key as u8)))
        };
        any_of(&|key| class.contains(key) || in_range(key))
    } else if let Some(group) = cursor.group(&mut unit)? {
        group
    } else if cursor.eat(".") || cursor.eat("\\d") {
        any_of(&|key| key.is_ascii_digit())
    } else {
        cursor.eat("\\");
        if !cursor.peek().is_some_and(is_key) {
            return cursor.unexpected("a key");
        }
        Expansion::Keys(cursor.take(1).into())
    };
    let (least, most) = match cursor.between("{", "}")? {
        Some(range) => super::repeat_range(&range.replace(',', "-"))
            .or_else(|why| cursor.fault(why, "write {4} or {2,4}"))?,
        None if cursor.eat("?") => (0, Some(1)),
        None if cursor.eat("*") => (0, None),
        None if cursor.eat("+") => (1, None),
        None => return Ok(one),
    };
    Ok(one.repeated(least, most))
}
