//! What the system says of an input that it does not carry out (Z.317 section 2.7).

use std::fmt;

macro_rules! categories {
    ($($name:ident $text:literal,)*) => {
        /// The rejections come first, and from `InvalidSeparator` on the requests, which may be
        /// corrected.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Category { $($name,)* }

        impl fmt::Display for Category {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str([$($text),*][*self as usize])
            }
        }
    };
}

categories! {
    UnacceptableCommand "UNACCEPTABLE COMMAND",
    NoSystemResources "NO SYSTEM RESOURCES",
    TransmissionError "TRANSMISSION ERROR",
    SystemAccessUnavailable "SYSTEM ACCESS UNAVAILABLE",
    GeneralError "GENERAL ERROR",
    InvalidPassword "INVALID PASSWORD",
    IllegalCommand "ILLEGAL COMMAND",
    InvalidSequence "INVALID SEQUENCE",
    UnknownCommandCode "UNKNOWN COMMAND CODE",
    TimeOut "TIME OUT ERROR #1",
    InvalidCodeSeparator "INVALID COMMAND CODE SEPARATOR",
    InvalidCodeIdentifier "INVALID COMMAND CODE IDENTIFIER",
    InvalidSeparator "INVALID SEPARATOR",
    InvalidIndicator "INVALID INDICATOR",
    InvalidParameterName "INVALID PARAMETER NAME",
    ExtraParameters "EXTRA PARAMETERS",
    MissingParameter "MISSING PARAMETER",
    InconsistentParameter "INCONSISTENT PARAMETER",
    MissingData "MISSING DATA",
    InconsistentData "INCONSISTENT DATA",
    InvalidGrouping "INVALID INFORMATION GROUPING",
    RangeError "RANGE ERROR",
    InvalidUnit "INVALID INFORMATION UNIT",
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub category: Category,
    /// Clarifying text.
    pub why: String,
}

impl Category {
    pub fn because(self, why: impl Into<String>) -> Fault {
        Fault {
            category: self,
            why: why.into(),
        }
    }

    pub(crate) fn is_request(self) -> bool {
        self >= Self::InvalidSeparator
    }
}
