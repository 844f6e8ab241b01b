//! Holds a block of parameters against what its command takes.

use crate::query::Query;
use crate::response::{Category, Fault};
use crate::syntax::{Argument, Block, MAX_ARGUMENTS, Value};
use crate::unit::Unit;

/// A command that a system has.
#[derive(Debug)]
pub struct Spec {
    pub code: &'static str,
    pub summary: &'static str,
    /// In their order. Those that are needed come first.
    pub slots: &'static [Slot],
    /// Whether it also takes PROJECTION and SELECTION.
    pub is_query: bool,
    /// Whether it needs the higher level of authorisation.
    pub changes: bool,
}

#[derive(Debug)]
pub struct Slot {
    pub name: &'static str,
    pub kind: Kind,
    pub is_needed: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Any,
    /// From the first to the second.
    Whole(u32, u32),
}

/// One thing to do. A command whose arguments are grouped makes several.
#[derive(Clone, Debug)]
pub struct Order {
    pub spec: &'static Spec,
    /// By the names of the slots.
    pub arguments: Vec<(&'static str, String)>,
    /// The number of its command in the dialogue.
    pub reference: u32,
    pub(crate) query: Query,
}

/// The value of each name of a command, as far as they have been given.
pub(crate) type Given = Vec<Option<Value>>;

impl Spec {
    pub(crate) fn names(&self) -> impl Iterator<Item = &'static str> {
        self.slots.iter().map(|slot| slot.name).chain(
            ["PROJECTION", "SELECTION"]
                .into_iter()
                .filter(|_| self.is_query),
        )
    }

    pub(crate) fn usage(&self) -> String {
        let each = |(n, name)| {
            if self.slots.get(n).is_some_and(|slot: &Slot| slot.is_needed) {
                format!("{name}=")
            } else {
                format!("[{name}=]")
            }
        };
        let names: Vec<_> = self.names().enumerate().map(each).collect();
        format!(
            "{}{}{};",
            self.code,
            if names.is_empty() { "" } else { ":" },
            names.join(",")
        )
    }

    /// Lays a block over what was given before it. Whatever is sound is kept, so that a correction
    /// can be short.
    pub(crate) fn take(&self, block: Block, given: &mut Given) -> Result<(), Fault> {
        given.resize(self.names().count(), None);
        let (mut seen, mut outcome, mut is_out_of_order) = (Vec::new(), Ok(()), false);
        for (position, parameter) in block
            .into_iter()
            .enumerate()
            .filter_map(|(n, it)| Some((n, it?)))
        {
            let place = match (&parameter.name, &parameter.value) {
                (Some(name), _) => self.names().position(|known| known == name).ok_or_else(|| {
                    let category = if given.is_empty() {
                        Category::ExtraParameters
                    } else {
                        Category::InvalidParameterName
                    };
                    category.because(format!("{name} is not in {}", self.usage()))
                }),
                // Section 2.4.2: a value may imply its name.
                (None, Value::Selection(_)) if self.is_query => Ok(given.len() - 1),
                (None, _) if is_out_of_order => Err(Category::InconsistentParameter
                    .because("name each parameter, or keep their order")),
                (None, _) => Some(position)
                    .filter(|it| *it < given.len())
                    .ok_or_else(|| Category::ExtraParameters.because(self.usage())),
            };
            let place = place.and_then(|it| {
                if seen.contains(&it) {
                    Err(Category::InconsistentParameter.because("a parameter is given twice"))
                } else {
                    Ok(it)
                }
            });
            match place {
                Ok(place) => {
                    (given[place], is_out_of_order) =
                        (Some(parameter.value), is_out_of_order || place != position);
                    seen.push(place);
                }
                Err(fault) => outcome = outcome.and(Err(fault)),
            }
        }
        outcome
    }

    pub(crate) fn orders(
        &'static self,
        given: &Given,
        reference: u32,
    ) -> Result<Vec<Order>, Fault> {
        let query = Query::of(given.get(self.slots.len()..).unwrap_or_default())?;
        let mut orders = vec![Order {
            spec: self,
            arguments: Vec::new(),
            reference,
            query,
        }];
        for (slot, value) in self.slots.iter().zip(given) {
            let arguments = match value {
                Some(Value::Arguments(arguments)) => arguments
                    .iter()
                    .map(|it| slot.check(it))
                    .collect::<Result<Vec<_>, _>>()?,
                Some(Value::Selection(_)) => {
                    return Err(
                        Category::InvalidUnit.because(format!("{} takes no selection", slot.name))
                    );
                }
                None if slot.is_needed => return Err(Category::MissingParameter.because(slot.name)),
                None => continue,
            };
            if orders.len() * arguments.len() > MAX_ARGUMENTS {
                return Err(Category::RangeError
                    .because(format!("a command may stand for {MAX_ARGUMENTS} at most")));
            }
            let with = |order: &Order, text: &String| Order {
                arguments: [&order.arguments[..], &[(slot.name, text.clone())]].concat(),
                ..order.clone()
            };
            orders = orders
                .iter()
                .flat_map(|order| arguments.iter().map(move |text| with(order, text)))
                .collect();
        }
        Ok(orders)
    }
}

impl Slot {
    fn check(&self, argument: &Argument) -> Result<String, Fault> {
        match (self.kind, &argument.0[..]) {
            (Kind::Any, _) => Ok(argument.to_string()),
            (Kind::Whole(least, most), [Unit::Numeral(number, _)]) => {
                let fits =
                    number.fract() == 0.0 && (f64::from(least)..=f64::from(most)).contains(number);
                fits.then(|| number.to_string()).ok_or_else(|| {
                    Category::RangeError.because(format!(
                        "{} is a whole number from {least} to {most}",
                        self.name
                    ))
                })
            }
            _ => Err(Category::InvalidUnit.because(format!("{} takes a numeral", self.name))),
        }
    }
}
