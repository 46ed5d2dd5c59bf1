//! `cortado-lab share`: the man pages and shell completions of both commands.
//!
//! The launcher's come from its tables of options and flags, and the lab's from its `clap` definition.

mod completions;
mod man_page;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use clap_complete::Shell;

/// Writes the files below `folder`, where `man` and the shells look for them in a folder called `share`.
pub fn write(folder: &Path, mut lab: clap::Command) -> Result<()> {
    let save = |name: &str, content: &[u8]| {
        let path = folder.join(name);
        let written = fs::create_dir_all(path.parent().unwrap_or(folder)).and_then(|()| fs::write(&path, content));
        written.with_context(|| format!("cannot write {}", path.display()))
    };
    for (shell, place, launcher) in [
        (Shell::Bash, "bash-completion/completions/NAME", completions::bash()),
        (Shell::Zsh, "zsh/site-functions/_NAME", completions::zsh()),
        (Shell::Fish, "fish/vendor_completions.d/NAME.fish", completions::fish()),
    ] {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut lab, "cortado-lab", &mut script);
        save(&place.replace("NAME", "cortado-lab"), &script)?;
        save(&place.replace("NAME", "cortado"), launcher.as_bytes())?;
    }
    save("man/man1/cortado.1", man_page::launcher().as_bytes())?;
    for command in lab.get_subcommands().filter(|command| command.get_name() != "help").chain([&lab]) {
        let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
        page.render(&mut text)?;
        save(&format!("man/man1/{}", page.get_filename()), &text)?;
    }
    Ok(())
}
