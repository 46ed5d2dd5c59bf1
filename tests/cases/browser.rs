//! The pages of `cortado-lab` in headless Chromium. They need `chromium` on the `PATH` or in `CHROMIUM`.

use std::os::unix::fs::MetadataExt;

use serde_json::{Value, json};

use super::pauses::{HOSTILE, events};
use crate::harness::{Run, Scratch};

/// Loads `page.html` as it is, and prints what the browser has made of it.
const PROBE: &str = r#"<!DOCTYPE html>
<pre></pre>
<script>
function report(frame) {
    const page = frame.contentDocument;
    const all = (parent, selector) => [...parent.querySelectorAll(selector)];
    const words = elements => elements.map(element => element.textContent.trim());
    const describe = figure => {
        const box = figure.querySelector("svg").getBoundingClientRect();
        const sticksOut = text => {
            const { left, right, top, bottom } = text.getBoundingClientRect();
            return left < box.left || right > box.right || top < box.top || bottom > box.bottom;
        };
        const marks = colour => all(figure, `[fill="${colour}"], [stroke="${colour}"]`).length;
        const texts = all(figure, "text");
        return [figure.id, {
            width: box.width, texts: words(texts), clipped: words(texts.filter(sticksOut)),
            marks: ["\x230072B2", "\x23D55E00"].map(marks),
        }];
    };
    document.querySelector("pre").textContent = JSON.stringify({
        figures: Object.fromEntries(all(page, "figure").map(describe)),
        cells: words(all(page, "th, td")),
        active: all(page, "script, img, link, iframe, [href], [src]").length,
        fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
    }).replace(/[<>&]/g, character => "\\u00" + character.charCodeAt(0).toString(16));
}
</script>
<iframe src="page.html" width="1400" height="900" onload="report(this)"></iframe>
"#;

const OFFLINE: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                       --disable-component-update --disable-sync --user-data-dir=profile";

fn open(scratch: &Scratch) -> Value {
    scratch.write("probe.html", PROBE);
    let mut browser = scratch.command(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()), OFFLINE);
    // Chromium's sandbox refuses to run as root.
    if scratch.path("probe.html").metadata().unwrap().uid() == 0 {
        browser.arg("--no-sandbox");
    }
    browser.args(["--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files", "--dump-dom"]);
    let dom = browser.arg(scratch.path("probe.html")).run().succeeds().mentions("<pre>{").stdout;
    let page: Value = serde_json::from_str(dom.split_once("<pre>").unwrap().1.split_once("</pre>").unwrap().0).unwrap();
    assert_eq!([&page["active"], &page["fetched"]], [0, 0]);
    page
}

fn has(list: &Value, text: &str) -> bool {
    list.as_array().is_some_and(|list| list.contains(&json!(text)))
}

/// Checks that the chart shows, with these axes and both runs.
fn assert_chart(page: &Value, name: &str, axes: [&str; 2], runs: [&str; 2]) {
    let figure = &page["figures"][name];
    assert!(axes.iter().chain(&runs).all(|text| has(&figure["texts"], text)), "{name}: {figure}");
    assert!(figure["width"].as_f64().unwrap() > 400.0 && figure["clipped"] == json!([]), "{name}: {figure}");
    // One mark of each colour is the legend's.
    assert!([0, 1].iter().all(|&run| figure["marks"][run].as_u64().unwrap() > 1), "{name}: {figure}");
}

#[test]
#[ignore = "needs Chromium; .ci/run runs it with --ignored"]
fn pause_page_overlays_runs_in_five_charts_and_keeps_names_as_text() {
    let (scratch, name) = (Scratch::with_cache_jar(), "<img&src=x>.jsonl");
    scratch.write(name, events(HOSTILE));
    scratch.stock("java", "-XX:+UseG1GC -Xmx64m -Xlog:gc*:file=g1.log -jar cache.jar 100000");
    scratch.lab(&format!("pauses {name} g1.log --html page.html")).run().succeeds();
    let page = open(&scratch);
    for (chart, axes) in [
        ("timeline", ["Uptime (s)", "Pause (ms)"]),
        ("heap", ["Uptime (s)", "Heap (MB)"]),
        ("percentiles", ["Percentile (%)", "Pause (ms)"]),
        ("mmu", ["Window (ms)", "Utilisation (%)"]),
        ("phases", ["Total time (ms)", "Phase"]),
    ] {
        assert_chart(&page, chart, axes, [name, "g1.log"]);
    }
    assert!(has(&page["cells"], HOSTILE) && has(&page["cells"], name));
}

#[test]
#[ignore = "needs Chromium; .ci/run runs it with --ignored"]
fn sweep_page_plots_time_pauses_and_overhead_against_heap_size() {
    let scratch = Scratch::with_cache_jar();
    scratch
        .lab("sweep --gc generational,semispace --heap 32m,48m --repeats 2 -- -jar cache.jar 100000")
        .run()
        .succeeds();
    scratch.write("page.html", scratch.read("sweep/report.html"));
    let page = open(&scratch);
    for (chart, y) in [
        ("wall_ms", "Wall-clock time (ms)"),
        ("pause_ms", "Sum of the pauses (ms)"),
        ("lbo_wall", "Time / baseline (factor)"),
    ] {
        assert_chart(&page, chart, ["Heap size (MB)", y], ["Cortado generational", "Cortado semispace"]);
    }
}
