//! The test kit, for each of Cortado's collectors.

mod generational {
    crate::collector_tests!(cortado_collectors::Generational, with_utilization(90));
}

mod semispace {
    crate::collector_tests!(cortado_collectors::Semispace, with_utilization(90));
}

mod concurrent {
    crate::collector_tests!(cortado_collectors::Concurrent, with_utilization(90));
}

mod refcount {
    crate::collector_tests!(cortado_collectors::RefCount, with_utilization(90));
}

mod immix {
    // A slow leak leaves a few small objects in every line, and with so little room evacuation cannot close all the gaps.
    crate::collector_tests!(cortado_collectors::Immix, with_utilization(85));
}

mod stickyimmix {
    crate::collector_tests!(cortado_collectors::StickyImmix, with_utilization(90));
}

mod marksweep {
    crate::collector_tests!(cortado_collectors::MarkSweep, with_utilization(90));
}

mod markcompact {
    crate::collector_tests!(cortado_collectors::MarkCompact, with_utilization(90));
}

mod poisoned {
    crate::collector_tests!(cortado_collectors::Poisoned, with_utilization(90));
}

mod none {
    crate::collector_tests!(cortado_collectors::NoCollector, with_utilization(90));
}
