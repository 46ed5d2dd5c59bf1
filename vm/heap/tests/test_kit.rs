//! The test kit and the fake VM themselves: the kit fails for a collector with a bug, and the VM stops for its threads.

#![expect(unsafe_code, reason = "the collectors here damage their objects on purpose")]

mod kit {
    mod bugs;
    mod threads;
}

/// The methods of a collector that leaves its memory to the one in its field `inner`.
macro_rules! delegate_to_inner {
    () => {
        fn reservation(&self) -> &cortado_heap::toolkit::pages::Reservation {
            self.inner.reservation()
        }

        fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<cortado_heap::Span> {
            self.inner.allocate_buffer(least, wanted)
        }

        fn allocate_object(&mut self, size: Bytes) -> Option<cortado_heap::toolkit::space::Allocation> {
            self.inner.allocate_object(size)
        }

        fn spaces(&self) -> Vec<&dyn Space> {
            self.inner.spaces()
        }

        fn pools(&self) -> Vec<(&'static str, cortado_heap::Usage)> {
            self.inner.pools()
        }

        fn kinds(&self) -> &'static [(cortado_heap::Scope, &'static str)] {
            self.inner.kinds()
        }
    };
}
use delegate_to_inner;
