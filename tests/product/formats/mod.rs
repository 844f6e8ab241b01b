//! Audio and text files as people bring them.
