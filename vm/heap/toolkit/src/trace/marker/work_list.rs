//! The grey objects of one marking thread.

use crate::ObjectRef;

/// A stack that can also be used as a queue. A ring buffer would do, but its index arithmetic is a tenth of the
/// instructions of a depth-first marking.
#[derive(Default)]
pub(super) struct WorkList {
    objects: Vec<ObjectRef>,
    /// The objects before this index have been taken. It stays 0 in a list that is used as a stack.
    oldest: usize,
}

impl WorkList {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.objects.len() - self.oldest
    }

    #[inline(always)]
    pub(super) fn push(&mut self, object: ObjectRef) {
        self.objects.push(object);
    }

    /// For a list that is used as a stack alone.
    #[inline(always)]
    pub(super) fn pop_newest(&mut self) -> Option<ObjectRef> {
        self.objects.pop()
    }

    /// For a list that is used as a queue alone. Closing the gap only when it is half of the list takes constant
    /// amortised time.
    pub(super) fn pop_oldest(&mut self) -> Option<ObjectRef> {
        let object = *self.objects.get(self.oldest)?;
        self.oldest += 1;
        if self.oldest >= self.len() {
            self.objects.drain(..self.oldest);
            self.oldest = 0;
        }
        Some(object)
    }

    /// Takes all objects, oldest first.
    pub(super) fn take_all(&mut self) -> impl Iterator<Item = ObjectRef> {
        self.objects.drain(..).skip(std::mem::take(&mut self.oldest))
    }
}
