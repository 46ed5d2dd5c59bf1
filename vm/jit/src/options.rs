//! The compiler's settings.

use cortado_runtime::MethodRef;

#[derive(Clone, Debug)]
pub struct JitOptions {
    /// How many calls make a method hot. Sixteen iterations of its loops count as one.
    pub threshold: u32,
    /// `-Xcomp`: compile each method at its first call, with all its branches.
    pub is_eager: bool,
    /// Whether the program goes on while a method is compiled; `-Xbatch` says no.
    pub in_background: bool,
    /// How many processors the process may use.
    pub processors: usize,
    pub code_cache_size: usize,
    /// The `-XX:CompileCommand`s, in order.
    pub commands: Vec<CompileCommand>,
    pub prints_compilation: bool,
    pub prints_ir: bool,
    /// Deoptimise at every so many chances, which are the guards and the calls into the interpreter; 0 for never.
    pub deoptimise_every: u32,
    /// Whether to write `/tmp/perf-PID.map`.
    pub writes_perf_map: bool,
    /// Whether a store goes without its barrier where the barrier allows that; `-XX:-ElideBarriers` says no.
    pub elides_barriers: bool,
    /// Whether a null check may be left to a fault of the access that follows it.
    pub has_implicit_null_checks: bool,
    /// Whether to vectorise loops; `-XX:-UseSuperWord` says no.
    pub vectorises: bool,
    /// `-XX:UseAVX`: vectorised loops may use AVX2 from 2 on, and AVX-512 from 3 on.
    pub avx_level: u32,
    /// The most bytes in a vector.
    pub max_vector_size: u32,
}

impl Default for JitOptions {
    fn default() -> JitOptions {
        JitOptions {
            threshold: JitOptions::DEFAULT_THRESHOLD,
            is_eager: false,
            in_background: true,
            processors: 1,
            code_cache_size: 240 << 20,
            commands: Vec::new(),
            prints_compilation: false,
            prints_ir: false,
            deoptimise_every: 0,
            writes_perf_map: false,
            elides_barriers: true,
            has_implicit_null_checks: true,
            vectorises: true,
            avx_level: 3,
            max_vector_size: 64,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Verb {
    Exclude,
    CompileOnly,
    DontInline,
    DontSpeculate,
}

/// A rule for the methods that match a pattern.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CompileCommand {
    verb: Verb,
    /// With slashes. Both may start or end with `*`.
    class: String,
    method: String,
    /// The start of the descriptor.
    descriptor: String,
}

/// What is wrong with a `-XX:CompileCommand`.
#[derive(Debug, PartialEq, Eq)]
pub enum CommandError {
    /// The verb is not one of Cortado's, though it may be one of HotSpot's.
    OtherVerb,
    NoPattern,
}

fn matches(pattern: &str, name: &[u8]) -> bool {
    let core = pattern.trim_matches('*').as_bytes();
    match (pattern.starts_with('*'), pattern.ends_with('*')) {
        (false, false) => name == core,
        (false, true) => name.starts_with(core),
        (true, false) => name.ends_with(core),
        (true, true) => core.is_empty() || name.windows(core.len()).any(|part| part == core),
    }
}

impl std::str::FromStr for CompileCommand {
    type Err = CommandError;

    /// `VERB,pkg.Class::method`, `VERB,pkg/Class.method` or `VERB,pkg/Class,method`, perhaps with a descriptor after it.
    fn from_str(text: &str) -> Result<CompileCommand, CommandError> {
        let (verb, pattern) = text.trim().split_once([',', ' ']).unwrap_or((text, ""));
        let verb = match verb.to_ascii_lowercase().as_str() {
            "exclude" => Verb::Exclude,
            "compileonly" => Verb::CompileOnly,
            "dontinline" => Verb::DontInline,
            "dontspeculate" => Verb::DontSpeculate,
            _ => return Err(CommandError::OtherVerb),
        };
        let (name, descriptor) = pattern.split_at(pattern.find('(').unwrap_or(pattern.len()));
        let name = name.trim_matches([',', ' ']);
        let (class, method) = name
            .split_once("::")
            .or_else(|| name.rsplit_once([',', ' ']))
            .or_else(|| name.rsplit_once('.'))
            .ok_or(CommandError::NoPattern)?;
        Ok(CompileCommand {
            verb,
            class: class.replace('.', "/"),
            method: method.to_owned(),
            descriptor: descriptor.to_owned(),
        })
    }
}

impl JitOptions {
    pub(crate) const DEFAULT_THRESHOLD: u32 = 1500;

    fn commands(&self, verb: Verb) -> impl Iterator<Item = &CompileCommand> {
        self.commands.iter().filter(move |command| command.verb == verb)
    }

    fn says(&self, verb: Verb, method: MethodRef) -> bool {
        self.commands(verb).any(|command| {
            matches(&command.class, method.class().name())
                && matches(&command.method, method.name())
                && method.descriptor().starts_with(command.descriptor.as_bytes())
        })
    }

    pub(crate) fn forbids_compiling(&self, method: MethodRef) -> bool {
        self.says(Verb::Exclude, method)
            || (self.commands(Verb::CompileOnly).next().is_some() && !self.says(Verb::CompileOnly, method))
    }

    pub(crate) fn forbids_speculating(&self, method: MethodRef) -> bool {
        self.says(Verb::DontSpeculate, method)
    }

    pub(crate) fn forbids_inlining(&self, method: MethodRef) -> bool {
        self.says(Verb::Exclude, method) || self.says(Verb::DontInline, method)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_spellings_of_a_pattern_mean_the_same() {
        let expected = CompileCommand {
            verb: Verb::Exclude,
            class: "a/b/C".into(),
            method: "run*".into(),
            descriptor: String::new(),
        };
        for text in ["exclude,a.b.C::run*", "exclude,a/b/C.run*", "Exclude a/b/C run*", "exclude,a/b/C,run*"] {
            assert_eq!(text.parse().as_ref(), Ok(&expected), "{text}");
        }
    }

    #[test]
    fn a_command_needs_a_known_verb_and_a_pattern() {
        assert_eq!("print,A::b".parse::<CompileCommand>(), Err(CommandError::OtherVerb));
        assert_eq!("exclude".parse::<CompileCommand>(), Err(CommandError::NoPattern));
    }

    #[test]
    fn stars_match_at_either_end() {
        assert!(["*", "ab*", "*bc", "*b*", "abc"].iter().all(|pattern| matches(pattern, b"abc")));
        assert!(!["b*", "*b", "*x*", "ab"].iter().any(|pattern| matches(pattern, b"abc")));
    }
}
