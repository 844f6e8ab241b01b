//! libpq's password file, whose lines are `HOST:PORT:DATABASE:USER:PASSWORD`.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Whether libpq would ignore the file, as others than its owner have access to it.
pub(super) fn is_exposed(file: &Path) -> bool {
    file.metadata()
        .is_ok_and(|metadata| metadata.permissions().mode() & 0o077 != 0)
}

/// The password of the first line that fits `wanted`, which has a line's first four fields.
pub(super) fn look_up(file: &Path, wanted: [&str; 4]) -> Option<String> {
    if is_exposed(file) {
        return None;
    }

    let bytes = std::fs::read(file).ok()?;
    String::from_utf8_lossy(&bytes)
        .lines()
        .filter(|line| !line.starts_with('#'))
        .find_map(|line| password_of(line, wanted))
}

fn password_of(mut line: &str, wanted: [&str; 4]) -> Option<String> {
    for value in wanted {
        let (field, rest) = take_field(line);
        if !line.starts_with("*:") && field != value {
            return None;
        }
        line = rest?;
    }
    Some(take_field(line).0)
}

/// Gives the first field, and what follows its colon.
fn take_field(text: &str) -> (String, Option<&str>) {
    let mut characters = text.chars();
    let mut field = String::new();

    while let Some(character) = characters.next() {
        match character {
            ':' => return (field, Some(characters.as_str())),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            other => field.push(other),
        }
    }
    (field, None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_line_that_fits_counts_unless_others_can_read_it() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let lines = "#h:1:d:u:no\nh:1:d\n\\*:1:d:u:no\n\\:\\:1:*:*:u:a\\:b\\\\\r\n*:1:d:*:any\n";
        std::fs::write(&file, lines).unwrap();
        let find = |host, port| look_up(file.path(), [host, port, "d", "u"]);

        assert_eq!(find("::1", "1").as_deref(), Some("a:b\\"));
        assert_eq!(find("h", "1").as_deref(), Some("any"));
        assert_eq!(find("h", "2"), None);

        std::fs::set_permissions(&file, PermissionsExt::from_mode(0o640)).unwrap();
        assert_eq!(find("h", "1"), None);
    }
}
