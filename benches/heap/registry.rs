//! The collectors to measure.

use cortado_heap::ExtendedOptions;
use cortado_heap::toolkit::collector::CollectorType;

/// Each of Cortado's collectors that frees memory: its name, and the options that choose it.
pub fn reclaiming_collectors() -> Vec<(&'static str, ExtendedOptions)> {
    let mut registry: Vec<CollectorType> = Vec::new();
    cortado_heap::collectors::register_all(&mut registry);
    let mut chosen = Vec::new();
    for collector in registry {
        if collector.info.frees_memory {
            let mut options = ExtendedOptions::default();
            options.collector = Some(collector);
            chosen.push((collector.info.name, options));
        }
    }
    chosen
}
