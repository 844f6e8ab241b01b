//! Projection and selection (Z.315 section 2.10).

use std::cmp::Ordering;

use crate::output::Table;
use crate::response::{Category, Fault};
use crate::syntax::{Argument, Condition, Value};
use crate::unit::Unit;

#[derive(Clone, Debug, Default)]
pub(crate) struct Query {
    projection: Vec<String>,
    selection: Vec<Vec<Condition>>,
}

impl Query {
    pub fn of(values: &[Option<Value>]) -> Result<Self, Fault> {
        let mut query = Self::default();
        for (n, value) in values.iter().enumerate() {
            match (n, value) {
                (_, None) => {}
                (0, Some(Value::Arguments(fields))) => {
                    query.projection = fields
                        .iter()
                        .map(|it| it.to_string().to_uppercase())
                        .collect()
                }
                (1, Some(Value::Selection(selection))) => query.selection.clone_from(selection),
                _ => {
                    return Err(Category::InvalidUnit
                        .because("write PROJECTION=NAME&STATE,SELECTION=(CALLS>0)"));
                }
            }
        }
        Ok(query)
    }

    pub fn apply(&self, Table { heads, mut rows }: Table) -> Result<Table, Fault> {
        let column = |field: &String| {
            let known = || {
                Category::InconsistentData.because(format!(
                    "there is no field {field}; there are {}",
                    heads.join(", ")
                ))
            };
            heads
                .iter()
                .position(|head| head == field)
                .ok_or_else(known)
        };
        self.selection
            .iter()
            .flatten()
            .try_for_each(|condition| column(&condition.field).map(drop))?;
        let passes = |row: &[String], all: &Vec<Condition>| {
            all.iter()
                .all(|it| column(&it.field).is_ok_and(|n| it.holds(&row[n])))
        };
        rows.retain(|row| {
            self.selection.is_empty() || self.selection.iter().any(|all| passes(row, all))
        });
        let shown = if self.projection.is_empty() {
            &heads
        } else {
            &self.projection
        }
        .iter()
        .map(column)
        .collect::<Result<Vec<_>, _>>()?;
        let project = |row: &Vec<String>| shown.iter().map(|n| row[*n].clone()).collect();
        Ok(Table {
            heads: project(&heads),
            rows: rows.iter().map(project).collect(),
        })
    }
}

impl Condition {
    fn holds(&self, cell: &str) -> bool {
        let compare = |argument: &Argument| match (&argument.0[..], cell.parse::<f64>()) {
            ([Unit::Numeral(number, _)], Ok(own)) => own.total_cmp(number),
            ([Unit::Text(text)], _) => cell.cmp(text),
            _ => cell
                .to_uppercase()
                .cmp(&argument.to_string().to_uppercase()),
        };
        let mut verdicts = self
            .arguments
            .iter()
            .map(|argument| self.relation.contains(&compare(argument)));
        if self.relation.contains(&Ordering::Equal) {
            verdicts.any(|it| it)
        } else {
            verdicts.all(|it| it)
        }
    }
}
