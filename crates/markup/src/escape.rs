//! Text on its way into XML.

/// Escapes text for an element, or for an attribute in double quotes. A character that XML cannot
/// hold becomes a space.
pub fn xml_text(text: &str) -> String {
    let is_forbidden =
        |c: char| (c < ' ' && !"\t\n\r".contains(c)) || matches!(c, '\u{fffe}' | '\u{ffff}');

    text.replace(is_forbidden, " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
