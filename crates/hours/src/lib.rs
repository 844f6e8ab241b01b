//! Opening hours, closed dates and public holidays.
