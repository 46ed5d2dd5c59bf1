//! The examples of the manual's guides. They use only public interfaces, and each passes the test kit.

#![expect(unsafe_code, reason = "the VM trusts a collector with its objects")]

mod guide {
    mod barrier;
    mod collector;
    mod space;
}

/// Asserts that each of a page's Rust blocks is a run of whole lines of the example, however far it is indented there.
fn assert_quotes(page: &str, example: &str) {
    let example: Vec<&str> = example.lines().map(str::trim).collect();
    let blocks: Vec<&str> = page.split("```rust\n").skip(1).collect();
    assert!(!blocks.is_empty(), "the page shows code");
    for block in blocks {
        let (code, _prose) = block.split_once("```").expect("the block ends");
        let lines: Vec<&str> = code.lines().map(str::trim).collect();
        assert!(example.windows(lines.len()).any(|run| run == lines), "the example does not have this:\n{code}");
    }
}

#[test]
fn the_guide_to_spaces_shows_its_example() {
    let example = concat!(include_str!("guide/space.rs"), include_str!("guide/space/evacuating.rs"));
    assert_quotes(include_str!("../../../docs/writing-a-space.md"), example);
}

#[test]
fn the_guide_to_barriers_shows_its_example() {
    assert_quotes(include_str!("../../../docs/writing-a-barrier.md"), include_str!("guide/barrier.rs"));
}

#[test]
fn the_guide_to_collectors_shows_its_example() {
    assert_quotes(include_str!("../../../docs/writing-a-collector.md"), include_str!("guide/collector.rs"));
}
