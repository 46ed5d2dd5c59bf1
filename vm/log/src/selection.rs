//! Which messages an output takes: `tag[+tag...][*][=level]`, separated by commas.

use crate::LogError;

/// The tags that a selection may name. Cortado logs under few of them; the rest are there so that a command line
/// written for HotSpot runs unchanged.
const TAGS: &str = "\
    add age alloc annotation aot arguments array attach barrier biasedlocking blocks bot breakpoint bytecode cause \
    cds census class classhisto cleanup codecache compaction compilation condy constantpool constraints container \
    continuations coops cpu cset data datacreation dcmd decoder defaultmethods deoptimization dependencies director \
    dump dynamic ergo event exceptions exit fastlock finalizer fingerprint free freelist gc handshake hashtables \
    heap heapdump humongous ihop iklass indy init inlinecache inlining install interpreter itables jfr jit jmethod \
    jni jvmci jvmti lambda library link liveness load loader logging malloc map mark marking membername memops \
    metadata metaspace methodcomparator methodhandles methodtrace mirror mmu module monitorinflation monitormismatch \
    monitortable native nestmates nmethod nmt normalize numa objecttagging obsolete oldobject oom oopmap oops \
    oopstorage os owner page pagesize parser patch path perf periodic phases plab placeholders preempt preorder \
    preview promotion protectiondomain ptrqueue purge record redefine ref refine region reloc remset resolve \
    safepoint sampling scavenge sealed setting smr stackbarrier stackmap stacktrace stackwalk start startup \
    startuptime state stats streaming stringdedup stringtable stubs subclass survivor suspend sweep symboltable \
    system table task thread throttle time timer tlab tracking training trimnative unload unmap unshareable update \
    valuebasedclasses verification verify vmmutex vmoperation vmthread vtables vtablestubs workgang";

/// How much a message matters, least first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Trace,
    Debug,
    Info,
    Warning,
    Error,
}

impl Level {
    const ALL: [Self; 5] = [Self::Trace, Self::Debug, Self::Info, Self::Warning, Self::Error];

    pub fn name(self) -> &'static str {
        match self {
            Self::Trace => "trace",
            Self::Debug => "debug",
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}

pub(crate) struct Selection {
    tags: Vec<&'static str>,
    /// Whether a message may have further tags.
    wildcard: bool,
    /// The least level that passes; `None` is `off`.
    pub(crate) level: Option<Level>,
}

impl Selection {
    pub(crate) fn parse_list(text: &str) -> Result<Vec<Self>, LogError> {
        if text.is_empty() { "all" } else { text }.split(',').map(Self::parse).collect()
    }

    fn parse(text: &str) -> Result<Self, LogError> {
        let (tags, level) = text.split_once('=').unwrap_or((text, "info"));
        let level = match Level::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(level)) {
            None if !level.eq_ignore_ascii_case("off") => return Err(LogError::Level(level.to_owned())),
            level => level,
        };
        if tags.eq_ignore_ascii_case("all") {
            return Ok(Self { tags: Vec::new(), wildcard: true, level });
        }
        let (tags, wildcard) = tags.strip_suffix('*').map_or((tags, false), |tags| (tags, true));
        let known = |tag: &str| {
            TAGS.split(' ').find(|known| known.eq_ignore_ascii_case(tag)).ok_or_else(|| LogError::Tag(tag.to_owned()))
        };
        Ok(Self { tags: tags.split('+').map(known).collect::<Result<_, _>>()?, wildcard, level })
    }

    pub(crate) fn matches(&self, tags: &[&str]) -> bool {
        (self.wildcard || self.tags.len() == tags.len()) && self.tags.iter().all(|tag| tags.contains(tag))
    }
}
