//! A collector, with all of the VM that is compiled anew for it.

use cortado_heap::toolkit::Definition;
use cortado_heap::toolkit::collector::{CollectorType, Registry};
use cortado_interpreter::HeapHandlers;

/// A collector that a VM can be started with.
#[derive(Clone, Copy, Debug)]
pub struct Plugin {
    pub collector: CollectorType,
    /// The interpreter's handlers, with the collector's barrier inlined.
    pub(crate) handlers: HeapHandlers,
}

impl Plugin {
    pub fn of<C: Definition>() -> Self {
        Self { collector: CollectorType::of::<C>(), handlers: HeapHandlers::of::<C>() }
    }
}

/// The collectors that a launcher offers.
#[derive(Clone, Debug, Default)]
pub struct Plugins(pub Vec<Plugin>);

impl Plugins {
    /// Cortado's own. The first is the default.
    pub fn built_in() -> Self {
        let mut plugins = Self::default();
        cortado_heap::collectors::register_all(&mut plugins);
        plugins
    }

    pub fn named(&self, name: &str) -> Option<Plugin> {
        self.0.iter().copied().find(|plugin| plugin.collector.info.name == name)
    }
}

impl Registry for Plugins {
    fn add<C: Definition>(&mut self) {
        self.0.push(Plugin::of::<C>());
    }
}
