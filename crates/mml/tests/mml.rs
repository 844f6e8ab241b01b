use std::time::{Duration, Instant};

use dialtree_mml::{
    Category, Command, Dialogue, Effect, Kind, Layout, Priority, Slot, Spec, Table, Value,
};

fn arguments(value: &str) -> Result<String, Category> {
    match &Command::parse(&format!("X:{value}"))
        .map_err(|fault| fault.category)?
        .blocks[0][0]
        .as_ref()
        .unwrap()
        .value
    {
        Value::Arguments(all) => Ok(all
            .iter()
            .map(ToString::to_string)
            .collect::<Vec<_>>()
            .join(" ")),
        Value::Selection(_) => unreachable!(),
    }
}

#[test]
fn each_example_of_grouping() {
    for (written, meant) in [
        ("5&9", "5 9"),
        ("5&&9", "5 6 7 8 9"),
        ("5&&9++2", "5 7 9"),
        ("5&&7&9", "5 6 7 9"),
        ("5&&9++2&10", "5 7 9 10"),
        ("5-1&6-3", "5-1 6-3"),
        ("7-1&-3", "7-1 7-3"),
        ("7-1&&-3", "7-1 7-2 7-3"),
        ("7-1&-3&&-5", "7-1 7-3 7-4 7-5"),
        ("5-1&&-3&8-2&-5&-6", "5-1 5-2 5-3 8-2 8-5 8-6"),
        ("5-1&&-7++2&8-1&-3", "5-1 5-3 5-5 5-7 8-1 8-3"),
        ("099&&100&+1555&&+1556", "099 100 +1555 +1556"),
    ] {
        assert_eq!(arguments(written).unwrap(), meant);
    }
}

#[test]
fn each_kind_of_information_unit() {
    assert_eq!(
        arguments("U&UPDATE&UPD8&06H&10%&SS#6").unwrap(),
        "U UPDATE UPD8 06H 10% SS#6"
    );
    assert_eq!(
        arguments("D'12.5&h'1F&O'17&B'101&K'*21#a").unwrap(),
        "12.5 31 15 5 *21#A"
    );
    assert_eq!(
        arguments("(2 + 3 * (H'A - 4) / 2) /* ; */ & \"say \"\"a;/*b*/\"\"\"").unwrap(),
        "11 say \"a;/*b*/\""
    );
    let command = Command::parse("a-b2-c: line-1-in = 3 : ,x").unwrap();
    assert_eq!(
        (
            &*command.code,
            command.blocks[0][0].as_ref().unwrap().name.as_deref()
        ),
        ("A-B2-C", Some("LINE-1-IN"))
    );
    assert_eq!(
        command.blocks[1]
            .iter()
            .map(Option::is_some)
            .collect::<Vec<_>>(),
        [false, true]
    );
}

#[test]
fn faults_have_their_categories() {
    for (written, category) in [
        ("B'2", Category::InvalidUnit),
        ("9&&5", Category::InvalidGrouping),
        ("5&-6", Category::InvalidGrouping),
        ("5++2", Category::InvalidGrouping),
        ("1&&999999999999", Category::RangeError),
        ("(1/0)", Category::RangeError),
        (&"(".repeat(9999), Category::RangeError),
        ("5-", Category::MissingData),
        ("5/6", Category::InvalidSeparator),
        ("5<", Category::InvalidIndicator),
    ] {
        assert_eq!(arguments(written), Err(category), "{written}");
    }
}

const SLOTS: &[Slot] = &[
    Slot {
        name: "NAME",
        kind: Kind::Any,
        is_needed: true,
    },
    Slot {
        name: "TIME",
        kind: Kind::Whole(1, 9),
        is_needed: false,
    },
];
static BLOCK: Spec = Spec {
    code: "BLOCK",
    summary: "Block it",
    slots: SLOTS,
    is_query: false,
    changes: true,
};
static QUERY: Spec = Spec {
    code: "QUERY-DBX",
    summary: "Look",
    slots: &[],
    is_query: true,
    changes: false,
};

struct Desk(Dialogue, Instant);

impl Desk {
    fn new(password: &str, is_paged: bool) -> Self {
        let (now, layout) = (
            Instant::now(),
            Layout {
                width: 72,
                is_paged,
                source: String::new(),
                clock: || "1979-10-04 12:25:01".into(),
            },
        );
        let mut desk = Self(Dialogue::new(vec![&BLOCK, &QUERY], layout, true, now), now);
        desk.types(password);
        desk
    }

    /// All that is printed, on one line, and then the prompt.
    fn types(&mut self, line: &str) -> String {
        self.0.take_line(line, self.1);
        self.output()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn output(&mut self) -> String {
        let (mut text, cells) = (String::new(), |row: &str| {
            row.split(' ').map(String::from).collect()
        });
        while let Some(effect) = self.0.poll() {
            match effect {
                Effect::Print(more) => text += &more,
                Effect::Close => return text,
                Effect::Identify(word) if word == "wrong" => self
                    .0
                    .identified(Err(Category::InvalidPassword.because("no"))),
                Effect::Identify(word) => self.0.identified(Ok(("one".into(), word == "admin"))),
                Effect::Connect(name) => self.0.connected(Ok((name, true))),
                Effect::Execute(order) if order.spec.changes => {
                    self.0.executed(Ok(Some(Table::default())))
                }
                Effect::Execute(_) => {
                    let rows = [
                        "a 6 1 9 0",
                        "b P 0 8 1",
                        &format!("{} 2 1 7 0", "c".repeat(90)),
                    ]
                    .map(cells)
                    .into();
                    self.0.executed(Ok(Some(Table {
                        heads: cells("FIELDA FIELDB FIELDC FIELDD FIELDE"),
                        rows,
                    })));
                }
            }
        }
        text + &self.0.prompt()
    }
}

#[test]
fn each_example_of_a_query() {
    let mut desk = Desk::new("read", false);
    assert_eq!(
        desk.types("query-dbx: projection = field a, selection = (field c = 0);"),
        "FIELDA b COMMAND EXECUTED <"
    );
    let second =
        "query-dbx: projection = field a & field b, selection = (field b > 5, field c = 1);";
    assert_eq!(desk.types(second), "FIELDA FIELDB a 6 COMMAND EXECUTED <");
    let third = "query-dbx: projection = field b & field d, selection = (field d < = 7, field e = 0) & (field b = P);";
    assert_eq!(
        desk.types(third),
        "FIELDB FIELDD P 8 2 7 COMMAND EXECUTED <"
    );
}

#[test]
fn identification_gives_a_level_and_three_tries() {
    assert!(
        Desk::new("read", false)
            .types("BLOCK:A;")
            .starts_with("ILLEGAL COMMAND")
    );
    let mut desk = Desk::new("wrong", false);
    assert!(
        desk.types("wrong").ends_with("PASSWORD <")
            && desk.types("wrong").ends_with("END OF DIALOGUE")
    );
    assert_eq!(
        Desk::new("wrong", false).types("admin"),
        "ONE 1979-10-04 12:25:01 <"
    );
}

#[test]
fn blocks_continuation_correction_guidance_and_cancel() {
    let mut desk = Desk::new("admin", false);
    for (line, answer) in [
        (
            "block:a&b:time=2,name=c;",
            "COMMAND EXECUTED NAME=a COMMAND EXECUTED NAME=b COMMAND EXECUTED NAME=c TIME=2 <",
        ),
        ("BLOCK:a!", "COMMAND EXECUTED NAME=a BLOCK:"),
        ("b;", "COMMAND EXECUTED NAME=b <"),
        (
            "BLOCK:a,10;",
            "RANGE ERROR /* TIME is a whole number from 1 to 9 */ BLOCK:",
        ),
        ("TIME=9;", "COMMAND EXECUTED NAME=a TIME=9 <"),
        ("BLOCK;", "MISSING PARAMETER /* NAME */ BLOCK:"),
        ("\u{18}", "COMMAND CANCELLED <"),
        ("BLOCK?", "Block it BLOCK:NAME=,[TIME=]; ?"),
        ("junk\u{15}ax\u{8};", "COMMAND EXECUTED NAME=a <"),
        ("two>", "TWO 1979-10-04 12:25:01 <"),
    ] {
        assert_eq!(desk.types(line), answer);
    }
    for (line, category) in [
        ("NOPE;", "UNKNOWN COMMAND CODE"),
        ("BLOCK=a;", "INVALID COMMAND CODE SEPARATOR"),
        ("1BLOCK;", "INVALID COMMAND CODE IDENTIFIER"),
        ("BLOCK:X=1;", "INVALID PARAMETER NAME"),
        ("BLOCK:a,1,2;", "EXTRA PARAMETERS"),
        ("BLOCK:TIME=1,a;", "INCONSISTENT PARAMETER"),
        ("QUERY-DBX:NOPE;", "INCONSISTENT DATA"),
        ("BLOCK:a!QUERY-DBX;", "INVALID SEQUENCE"),
    ] {
        assert!(
            desk.types(&format!("{line}\u{18}")).contains(category),
            "{line}"
        );
    }
}

#[test]
fn outputs_wait_by_their_priority_and_both_time_outs_run() {
    let mut desk = Desk::new("admin", false);
    desk.types("BLOCK:");
    desk.0.report(Priority::Low, &["notice".into()], None);
    desk.0.report(Priority::High, &["alarm".into()], None);
    assert_eq!(desk.output(), " ");
    for (seconds, wanted) in [
        (120, ["TIME OUT ERROR #1", "alarm"]),
        (1020, ["TIME OUT ERROR #2", "notice"]),
    ] {
        assert_eq!(desk.0.deadline(), desk.1 + Duration::from_secs(seconds));
        desk.0.on_timeout(desk.0.deadline());
        let text = desk.output();
        assert!(
            text.starts_with(wanted[0])
                && text.contains(wanted[1])
                && text.contains("notice") == (seconds > 120),
            "{text}"
        );
    }
}

#[test]
fn pages_have_66_lines_of_72_characters() {
    let mut desk = Desk::new("read", true);
    desk.0.take_line(&"QUERY-DBX;".repeat(30), desk.1);
    let text = desk.output();
    let headers: Vec<_> = text
        .lines()
        .enumerate()
        .filter(|(_, line)| line.contains("PAGE"))
        .map(|(n, _)| n)
        .collect();
    assert_eq!(
        (headers[1] - headers[0], text.lines().map(str::len).max()),
        (66, Some(72))
    );
}

#[test]
fn any_input_leaves_a_dialogue_that_still_works() {
    let pieces: Vec<_> = "BLOCK QUERY-DBX NAME a 1 9 : , ; ! ? & - + = ( ) < > \" ' / * . H K é"
        .split(' ')
        .collect();
    for seed in 0..3000 {
        let (mut random, mut desk) = (fastrand::Rng::with_seed(seed), Desk::new("admin", false));
        desk.types(&format!(
            "BLOCK:{}",
            (0..20)
                .map(|_| *random.choice(&pieces).unwrap())
                .collect::<String>()
        ));
        assert_eq!(
            desk.types("\u{18}BLOCK:z;"),
            "COMMAND CANCELLED COMMAND EXECUTED NAME=z <",
            "seed {seed}"
        );
    }
}
