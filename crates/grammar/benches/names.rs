//! Compiling and matching a directory of names: `cargo bench -p dialtree-grammar`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use dialtree_grammar::{Linker, Matcher, Options, Syntax};
use dialtree_markup::Source;

/// The best of several runs, and what the last one gave.
fn timed<T>(runs: u32, mut work: impl FnMut() -> T) -> (Duration, T) {
    let each = |_| {
        let started = Instant::now();
        let result = work();
        (started.elapsed(), result)
    };
    (0..runs)
        .map(each)
        .min_by_key(|(time, _)| *time)
        .expect("there is a run")
}

fn main() {
    for count in [10_000, 100_000] {
        let item = |n: u32| format!("<item>first{} last{n}<tag>out={n}</tag></item>", n % 500);
        let items: String = (0..count).map(item).collect();
        let text =
            format!("<grammar root='r'><rule id='r'><one-of>{items}</one-of></rule></grammar>");
        let (source, url) = (
            Source::new("names.grxml", text),
            "file:///names.grxml".parse().expect("this is a URL"),
        );
        let (compiling, grammar) = timed(5, || {
            let syntax = Syntax::read(&source, &url, &Options::default())
                .into_result()
                .expect("it is sound");
            Arc::new(
                Linker::new(syntax.into())
                    .compile(None)
                    .expect("it compiles"),
            )
        });
        let (matching, _) = timed(100, || {
            let mut matcher = Matcher::new(grammar.clone());
            matcher.say("first277 last7777");
            matcher.parse().expect("the name is there")
        });
        println!(
            "{count:>7} names: read and compiled in {compiling:.1?}, matched in {matching:.1?}"
        );
    }
}
