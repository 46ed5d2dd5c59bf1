//! Cortado, with one more collector in `-XX:GC`.

mod collector;
#[cfg(test)]
mod tests;

use crate::collector::TemplateCollector;

#[global_allocator]
static ALLOCATOR: cortado::ExitingAllocator = cortado::ExitingAllocator;

fn main() {
    cortado::Launcher::new().with_collector::<TemplateCollector>().main()
}
