//! The launcher's shell completions. `java`'s syntax fits no shell's idea of options, so each is a plain word.

use crate::flags::{FlagTable, Kind};
use crate::launcher::help;

/// Each word that may be typed, with its meaning. One that ends in `=` or `:` has yet to get its value.
fn words() -> Vec<(String, &'static str)> {
    let mut words = Vec::new();
    for (spellings, meaning) in help::OPTIONS {
        let options = spellings.split(", ").filter(|spelling| spelling.starts_with('-'));
        words.extend(options.map(|spelling| (help::literal_start(spelling).to_owned(), *meaning)));
    }
    let table = FlagTable::default();
    for flag in table.all() {
        let name = flag.name();
        let choices = table.choices(flag);
        let spellings = match flag.kind() {
            Kind::Bool(_) => vec![format!("-XX:+{name}"), format!("-XX:-{name}")],
            _ if choices.is_empty() => vec![format!("-XX:{name}=")],
            _ => choices.iter().map(|choice| format!("-XX:{name}={choice}")).collect(),
        };
        words.extend(spellings.into_iter().map(|word| (word, flag.help())));
    }
    words
}

/// In single quotes, for any of the shells.
fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('`', "").replace('\'', r"'\''"))
}

pub(super) fn bash() -> String {
    let words = Vec::from_iter(words().into_iter().map(|(word, _)| word)).join(" ");
    format!(
        r#"_cortado() {{
    local line=${{COMP_LINE:0:COMP_POINT}}
    local word=${{line##*[[:space:]]}}
    [[ $word == -* ]] || return 0
    mapfile -t COMPREPLY < <(compgen -W '{words}' -- "$word")
    [[ ${{COMPREPLY[0]}} == *[=:] ]] && compopt -o nospace 2> /dev/null
    # Bash splits words at colons and equals signs, and replaces only the last part.
    COMPREPLY=("${{COMPREPLY[@]#"${{word%"$2"}}"}}")
}}
complete -o default -F _cortado cortado
"#
    )
}

pub(super) fn zsh() -> String {
    let entries = |is_open: bool| {
        let words = words().into_iter().filter(|(word, _)| word.ends_with(['=', ':']) == is_open);
        let entry = |(word, meaning): (String, _)| quoted(&format!("{}:{meaning}", word.replace(':', r"\:")));
        Vec::from_iter(words.map(entry)).join("\n    ")
    };
    format!(
        "#compdef cortado
local -a whole=(
    {}
) open=(
    {}
)
if [[ $PREFIX == -* ]]; then
    _describe option whole -- open -S '' || {{ compset -P '*[=:]' && _files }}
else
    _files
fi
",
        entries(false),
        entries(true)
    )
}

pub(super) fn fish() -> String {
    let line = |(word, meaning): (String, _)| {
        let option = word.strip_prefix("--").map_or_else(|| format!("-o {}", &word[1..]), |long| format!("-l {long}"));
        format!("complete -c cortado {option} -d {}\n", quoted(meaning))
    };
    words().into_iter().map(line).collect()
}
