//! How much memory a parsed file takes, at most. The test holds this against the allocator.

use super::resources::Item;

/// The item's own fields, and its entry in the cache.
const FIXED_BYTES: usize = 4096;

/// What the text of a file says about the size of its tree. Markup costs by the element, whatever
/// its length, and a grammar by the word.
#[derive(Clone, Copy)]
pub(super) struct Density {
    bytes: usize,
    elements: usize,
    /// Places where a word or an operator may begin.
    tokens: usize,
}

impl Density {
    pub fn of(text: &[u8]) -> Self {
        let pairs = |is_counted: fn(u8, u8) -> bool| {
            text.windows(2)
                .filter(|it| is_counted(it[0], it[1]))
                .count()
        };
        let is_token = |before: u8, byte: u8| {
            let is_indentation = before.is_ascii_whitespace() && byte.is_ascii_whitespace();
            byte.is_ascii() && !byte.is_ascii_alphanumeric() && !is_indentation
        };

        Self {
            // A character of a legacy code page takes up to three bytes in UTF-8.
            bytes: text.len() + 2 * pairs(|_, byte| !byte.is_ascii()),
            elements: pairs(|before, byte| before == b'<' && byte != b'/'),
            tokens: pairs(is_token),
        }
    }

    /// The bytes that the item takes which was parsed from this text.
    pub fn weight(self, item: &Item) -> usize {
        let tree = match item {
            Item::Audio(clip) => clip.weight(),
            Item::Document(_) => 3 * self.bytes + 2000 * self.elements + 180 * self.tokens,
            Item::Grammar(_) => 3 * self.bytes + 120 * self.tokens,
            Item::Script(_) | Item::Text(_) => 2 * self.bytes + 32 * self.tokens,
        };
        FIXED_BYTES + tree
    }
}

#[cfg(test)]
mod tests {
    use std::alloc::{GlobalAlloc, Layout, System};
    use std::cell::Cell;
    use std::path::Path;

    use dialtree_grammar::Mode;

    use super::Density;
    use crate::site::resources::{ResourceKind, parse_resource};
    use crate::site::{Schemes, Site};

    thread_local!(static HELD: Cell<isize> = const { Cell::new(0) });

    /// Counts what each thread holds, rounded up as allocators do.
    struct Counting;

    #[global_allocator]
    static ALLOCATOR: Counting = Counting;

    // SAFETY: each call is passed on to the system's allocator as it came.
    unsafe impl GlobalAlloc for Counting {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            HELD.set(HELD.get() + layout.size().next_multiple_of(16) as isize);
            // SAFETY: the caller keeps the same contract.
            unsafe { System.alloc(layout) }
        }

        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            HELD.set(HELD.get() - layout.size().next_multiple_of(16) as isize);
            // SAFETY: the caller keeps the same contract.
            unsafe { System.dealloc(block, layout) }
        }
    }

    /// `frame` has `…` where 300 of `part` go, each with its number in place of `N`.
    fn repeated(frame: &str, part: &str) -> String {
        let parts: String = (0..300)
            .map(|n| part.replace('N', &n.to_string()))
            .collect();
        frame.replace('…', &parts)
    }

    fn samples() -> Vec<(ResourceKind, String)> {
        let vxml = |frame: &str, part| {
            let frame = format!("<vxml version='2.1'>{frame}</vxml>");
            (ResourceKind::Document, repeated(&frame, part))
        };
        let grammar = |frame, part| {
            let kind = ResourceKind::Grammar(Mode::Voice, None);
            (kind, repeated(frame, part))
        };

        vec![
            vxml("…", "<form/>"),
            vxml("…", "<form><block>a</block></form>"),
            vxml("…", "<form><field name='x' type='boolean'/></form>"),
            vxml(
                "…",
                "<form><field type='digits'>Go<filled><exit/></filled></field></form>",
            ),
            vxml("<menu>…</menu>", "<choice next='/N'>item N</choice>"),
            vxml("<form><field>…</field></form>", "<option>aN</option>"),
            vxml("<form><block>…</block></form>", "<audio src='N.wav'/>"),
            vxml("<form><block>…</block></form>", "a<break/>"),
            vxml(
                "<form><block>…</block></form>",
                "A sentence of several words. ",
            ),
            vxml(
                "<form><field><grammar>#ABNF 1.0; root $a; $a = x…;</grammar></field></form>",
                "|wN",
            ),
            vxml("<script>…</script>", "var aN;"),
            grammar("#ABNF 1.0; root $a; $a = x…;", "|wN"),
            grammar("#ABNF 1.0; root $a; $a = x…;", "[a]{N}"),
            grammar(
                "<grammar root='a'><rule id='a'><one-of>…</one-of></rule></grammar>",
                "<item>name N</item>",
            ),
            (ResourceKind::Script(None), repeated("…", "var aN;")),
            (ResourceKind::Text, repeated("…", "N\n")),
            (
                ResourceKind::Document,
                crate::site::VOICEMAIL_DIALOGS[1].1.into(),
            ),
        ]
    }

    #[test]
    fn no_file_takes_more_than_its_weight() {
        let site = Site::around(Path::new("menu.vxml"), Schemes::default());
        let url = "https://app.example.com/menu".parse().unwrap();
        let mut too_light = Vec::new();

        for (kind, text) in samples() {
            let parsed =
                parse_resource(&site, text.clone().into(), &url, "menu", &kind, None, None);
            let item = parsed.item.unwrap_or_else(|| panic!("{:?}", parsed.faults));
            let weight = Density::of(text.as_bytes()).weight(&item);

            let before = HELD.get();
            drop((item, parsed.source));
            let taken = (before - HELD.get()) as usize;

            if taken > weight {
                too_light.push(format!("{taken} bytes weigh {weight}: {text:.80}"));
            }
        }

        assert_eq!(too_light, [""; 0]);
    }
}
