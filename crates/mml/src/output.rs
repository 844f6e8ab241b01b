//! Headers, tables and pages (Z.312; Z.316).

const PAGE_LINES: usize = 66;
const GAP: usize = 2;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Table {
    /// In capitals.
    pub heads: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

#[derive(Clone, Debug)]
pub struct Layout {
    /// 72 for format F1, and 120 for F2.
    pub width: usize,
    /// Whether output is cut into pages of 66 lines, each with a header.
    pub is_paged: bool,
    /// The source identifier.
    pub source: String,
    /// Gives the date and the time of day.
    pub clock: fn() -> String,
}

/// Breaks at a space where there is one. Text from callers must not steer the terminal.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let all: Vec<_> = text
        .chars()
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    let (mut rest, mut lines) = (&all[..], Vec::new());
    while rest.len() > width {
        let space = rest[..=width]
            .iter()
            .rposition(|c| *c == ' ')
            .filter(|at| *at > 0);
        lines.push(rest[..space.unwrap_or(width)].iter().collect());
        rest = &rest[space.map_or(width, |at| at + 1)..];
    }
    lines.push(rest.iter().collect());
    lines
}

impl Layout {
    pub(crate) fn header(&self) -> String {
        format!("{}  {}", self.source.to_uppercase(), (self.clock)())
    }

    /// The widest columns give way, and their cells go on in the lines below.
    pub(crate) fn table(&self, table: &Table) -> Vec<String> {
        if table.rows.is_empty() {
            return vec!["NONE".into()];
        }
        let rows = || [&table.heads].into_iter().chain(&table.rows);
        let natural = |n: usize| {
            rows()
                .map(|row| row[n].chars().count())
                .max()
                .unwrap_or(0)
                .clamp(1, self.width)
        };
        let mut widths: Vec<_> = (0..table.heads.len()).map(natural).collect();
        while widths.iter().map(|width| width + GAP).sum::<usize>() > self.width + GAP {
            let Some(widest) = widths.iter_mut().max().filter(|width| **width > 1) else {
                break;
            };
            *widest -= 1;
        }
        let lines_of = |row: &Vec<String>| {
            let cells: Vec<_> = row
                .iter()
                .zip(&widths)
                .map(|(cell, width)| (wrap(cell, *width), width + GAP))
                .collect();
            let line = |n: usize| {
                cells
                    .iter()
                    .map(|(lines, width)| {
                        format!("{:width$}", lines.get(n).map_or("", String::as_str))
                    })
                    .collect()
            };
            (0..cells
                .iter()
                .map(|(lines, _)| lines.len())
                .max()
                .unwrap_or(0))
                .map(line)
                .collect::<Vec<String>>()
        };
        rows().flat_map(lines_of).collect()
    }

    /// `printed` counts the lines so far, for paging.
    pub(crate) fn print(&self, lines: &[String], printed: &mut usize) -> String {
        let mut text = String::new();
        for line in lines
            .iter()
            .flat_map(|line| wrap(line.trim_end(), self.width))
        {
            // The top and bottom lines of a page stay blank.
            if self.is_paged && printed.is_multiple_of(PAGE_LINES - 3) {
                let (bottom, page) = (
                    if *printed > 0 { "\n" } else { "" },
                    *printed / (PAGE_LINES - 3) + 1,
                );
                text += &format!("{bottom}\n{}  PAGE {page}\n", self.header());
            }
            text += &format!("{line}\n");
            *printed += 1;
        }
        text
    }
}
