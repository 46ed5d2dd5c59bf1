//! Tests for any collector.
