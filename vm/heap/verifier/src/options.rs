//! The verifier's settings.

/// What a verifier is started with.
#[derive(Clone, Debug)]
pub struct VerifierOptions {
    /// The names of the checks to run, or `None` for all.
    pub subset: Option<Vec<String>>,
    /// Whether the heap is verified both before and after a collection, as the `graph` check needs.
    pub sees_both_sides: bool,
    /// How many groups of like errors one report shows.
    pub report_limit: usize,
    /// Whether the VM is to go on after a report, with the heap mended.
    pub goes_on: bool,
}

impl VerifierOptions {
    pub(crate) fn selects(&self, check: &str) -> bool {
        self.subset.as_ref().is_none_or(|names| names.iter().any(|name| name == check))
    }
}
