//! Cycles of threads in which each waits for a lock that the next one owns.

use cortado_runtime::{Context, Waiting};

use super::Snapshot;

/// The cycles among `threads`, as indices. With `monitors_only`, ownable synchronizers do not count.
pub(crate) fn find(cx: &Context, threads: &[Snapshot], monitors_only: bool) -> Vec<Vec<usize>> {
    let owner_of = |waiter: &Snapshot| {
        let is_locking = match waiter.waiting {
            Waiting::Monitor => true,
            Waiting::Park | Waiting::TimedPark => !monitors_only,
            _ => false,
        };
        let owner = cx.obj(waiter.blocker.filter(|_| is_locking)?.owner?);
        threads.iter().position(|thread| cx.obj(thread.object) == owner)
    };
    cycles(&threads.iter().map(owner_of).collect::<Vec<_>>())
}

/// The cycles of a graph in which each node has at most one successor.
fn cycles(successors: &[Option<usize>]) -> Vec<Vec<usize>> {
    let mut is_visited = vec![false; successors.len()];
    let cycle_from = |start| {
        let (mut path, mut next) = (Vec::new(), Some(start));
        while let Some(node) = next.filter(|&node: &usize| !is_visited[node]) {
            is_visited[node] = true;
            path.push(node);
            next = successors[node];
        }
        let entry = path.iter().position(|&node| Some(node) == next)?;
        Some(path.split_off(entry))
    };
    (0..successors.len()).filter_map(cycle_from).collect()
}

#[cfg(test)]
mod tests {
    use super::cycles;

    #[test]
    fn threads_that_only_wait_for_a_cycle_are_not_in_it() {
        assert_eq!(cycles(&[Some(1), Some(2), Some(1), Some(2), None, Some(5)]), [vec![1, 2], vec![5]]);
    }

    #[test]
    fn a_chain_is_no_deadlock() {
        assert!(cycles(&[Some(1), Some(2), None]).is_empty());
    }
}
