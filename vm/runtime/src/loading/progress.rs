//! What the threads are in the middle of loading through one loader.

use parking_lot::Mutex;

/// A thread's work on the class `name`: a call of `loadClass`, or the loading of the class's `supertypes`.
struct Task {
    thread: u32,
    name: Box<[u8]>,
    supertypes: Vec<Box<[u8]>>,
}

#[derive(Default)]
pub(crate) struct Tasks(Mutex<Vec<Task>>);

impl Tasks {
    /// Runs `work` while it is on record as the task of `thread`.
    pub(super) fn perform<T>(&self, thread: u32, name: &[u8], supertypes: &[&[u8]], work: impl FnOnce() -> T) -> T {
        let supertypes = supertypes.iter().map(|&name| name.into()).collect();
        self.0.lock().push(Task { thread, name: name.into(), supertypes });
        let result = work();
        let mut tasks = self.0.lock();
        if let Some(newest) = tasks.iter().rposition(|task| task.thread == thread) {
            tasks.remove(newest);
        }
        result
    }

    /// Whether another thread than `thread` is at work on `name`.
    pub(super) fn has_rival(&self, thread: u32, name: &[u8]) -> bool {
        self.0.lock().iter().any(|task| task.thread != thread && *task.name == *name)
    }

    /// Whether `name` is a class whose supertypes `thread` is loading, or a subtype of one (JVMS 5.3.5). Following the
    /// other threads' tasks keeps two that enter a circle at different classes from waiting for each other.
    pub(super) fn leads_back_to(&self, thread: u32, name: &[u8]) -> bool {
        let tasks = self.0.lock();
        let (mut needed, mut visited) = (vec![name], 0);
        while let Some(&name) = needed.get(visited) {
            visited += 1;
            for task in tasks.iter().filter(|task| *task.name == *name && !task.supertypes.is_empty()) {
                if task.thread == thread {
                    return true;
                }
                for supertype in &task.supertypes {
                    if !needed.contains(&&**supertype) {
                        needed.push(supertype);
                    }
                }
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn circle_is_found_across_threads() {
        let tasks = Tasks::default();
        let circles = || [(2, b"A"), (2, b"C"), (3, b"A")].map(|(thread, name)| tasks.leads_back_to(thread, name));
        assert_eq!(tasks.perform(1, b"A", &[b"B"], || tasks.perform(2, b"B", &[b"A"], circles)), [true, false, false]);
        assert!(!tasks.leads_back_to(2, b"A"));
    }

    #[test]
    fn asking_a_loader_for_a_class_is_no_circle() {
        let tasks = Tasks::default();
        tasks.perform(1, b"A", &[], || assert!(!tasks.leads_back_to(1, b"A") && tasks.has_rival(2, b"A")));
    }
}
