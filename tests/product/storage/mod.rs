//! A disk that fills, and a crash in the middle of a call.
