//! Memory pools and their managers. Both are known by their index: the metaspace and its manager come last.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::OnceLock;

use cortado_heap::{Bytes, CollectorTotals, Scope, Slot, Usage};
use cortado_runtime::{Context, Handle, Result, Value, Vm, throwable};

use super::history;
use crate::jni::{Boolean, Env, Local, Ref};
use crate::layout::{ExtendedCollector, JdkClass, ManagementFactory, MemoryUsage};
use crate::library::library;
use crate::strings;

/// The roots of the JDK's objects for the pools and the managers.
pub(super) struct Beans {
    pools: Vec<&'static Slot>,
    managers: Vec<&'static Slot>,
}

/// Whether collections of `scope` clean the pool with this index, among `count` that include the metaspace.
pub(super) fn collects(scope: Scope, pool: usize, count: usize) -> bool {
    pool == 0 || pool + if scope == Scope::Young { 2 } else { 1 } < count
}

impl Beans {
    pub(super) fn get(cx: &mut Context) -> Result<&'static Beans> {
        static BEANS: OnceLock<Beans> = OnceLock::new();
        if let Some(beans) = BEANS.get() {
            return Ok(beans);
        }
        let (pools, managers) = (new_pools(cx)?, new_managers(cx)?);
        let keep = |beans: Vec<Value>| -> Vec<_> {
            beans.into_iter().map(|bean| cx.vm.roots.add(bean.handle().map(|bean| cx.obj(bean)))).collect()
        };
        Ok(BEANS.get_or_init(|| Beans { pools: keep(pools), managers: keep(managers) }))
    }

    pub(super) fn manager(&self, index: usize) -> Option<Handle> {
        Handle::of_root(self.managers[index])
    }

    fn manages(&self, vm: &Vm, manager: usize, pool: usize) -> bool {
        match vm.heap.collectors().get(manager) {
            Some(collector) => collects(collector.scope, pool, self.pools.len()),
            None => pool + 1 == self.pools.len(),
        }
    }
}

/// As in HotSpot, the young pools have no usage threshold: they fill up and are emptied all the time. The heap's
/// last pool is its old one, even if it is the only one.
fn new_pools(cx: &mut Context) -> Result<Vec<Value>> {
    let create = ManagementFactory::load(cx)?.new_pool;
    let names: Vec<_> = cx.vm.heap.pools().iter().map(|pool| pool.name).chain(["Metaspace"]).collect();
    let new_pool = |(index, name): (usize, &&str)| {
        let metaspace = names.len() - 1;
        let is_heap = index < metaspace;
        let is_young = index + 1 < metaspace;
        let [usage_threshold, collection_threshold] = [is_young, !is_heap].map(|lacks| Value::Long(-i64::from(lacks)));
        let name = strings::from_str(cx, name)?;
        cx.call(create, &[name.into(), is_heap.into(), usage_threshold, collection_threshold])
    };
    names.iter().enumerate().map(new_pool).collect()
}

fn new_managers(cx: &mut Context) -> Result<Vec<Value>> {
    let factory = ManagementFactory::load(cx)?;
    // The module jdk.management, if it is there, has the richer kind of collector.
    let new_collector = match cx.find_class(cx.vm.boot_loader(), ExtendedCollector::name().as_bytes())? {
        Some(_) => ExtendedCollector::load(cx)?.create,
        None => factory.new_collector,
    };
    let mut managers = Vec::new();
    for collector in cx.vm.heap.collectors() {
        let name = strings::from_str(cx, collector.name)?;
        managers.push(cx.call(new_collector, &[name.into(), Value::NULL])?);
    }
    let name = strings::from_str(cx, "Metaspace Manager")?;
    managers.push(cx.call(factory.new_manager, &[name.into()])?);
    Ok(managers)
}

fn index_among(cx: &mut Context, beans: &[&Slot], bean: Ref) -> Result<usize> {
    let index = beans.iter().position(|root| cx.load_root(root) == bean.obj(cx));
    index.ok_or_else(|| cx.throw(throwable::ILLEGAL_ARGUMENT, "not a memory pool or manager of this VM"))
}

pub(super) fn pool_index(cx: &mut Context, pool: Ref) -> Result<usize> {
    Beans::get(cx).and_then(|beans| index_among(cx, &beans.pools, pool))
}

pub(super) fn collector_index(cx: &mut Context, collector: Ref) -> Result<usize> {
    Beans::get(cx).and_then(|beans| index_among(cx, &beans.managers[..beans.managers.len() - 1], collector))
}

pub(super) fn collector_totals(cx: &mut Context, collector: Ref) -> Result<CollectorTotals> {
    collector_index(cx, collector).map(|index| cx.vm.heap.collectors()[index])
}

fn bean_array(cx: &mut Context, class: &str, beans: &[&Slot], wanted: impl Fn(usize) -> bool) -> Result<Handle> {
    let (class, chosen) = (cx.boot_class(class)?, (0..beans.len()).filter(|&index| wanted(index)).collect::<Vec<_>>());
    cx.new_array_with(class, chosen, |_, index| Ok(Handle::of_root(beans[index])))
}

/// The pools of a manager; for null, all.
pub(super) extern "C" fn pools_of(env: Env, manager: Ref) -> Local {
    env.object(|cx| {
        let (vm, beans) = (cx.vm, Beans::get(cx)?);
        let manager = manager.get(cx).map(|_| index_among(cx, &beans.managers, manager)).transpose()?;
        let wanted = |pool| manager.is_none_or(|manager| beans.manages(vm, manager, pool));
        bean_array(cx, "java/lang/management/MemoryPoolMXBean", &beans.pools, wanted)
    })
}

/// The managers of a pool; for null, all.
pub(super) extern "C" fn managers_of(env: Env, pool: Ref) -> Local {
    env.object(|cx| {
        let (vm, beans) = (cx.vm, Beans::get(cx)?);
        let pool = pool.get(cx).map(|_| pool_index(cx, pool)).transpose()?;
        let wanted = |manager| pool.is_none_or(|pool| beans.manages(vm, manager, pool));
        bean_array(cx, "java/lang/management/MemoryManagerMXBean", &beans.managers, wanted)
    })
}

/// A `MemoryUsage`, which refuses figures that are not in ascending order.
fn new_usage(cx: &mut Context, initial: Bytes, usage: Usage) -> Result<Handle> {
    let layout = MemoryUsage::initialized(cx)?;
    let committed = usage.committed.max(usage.used);
    let [initial, used, committed, max] =
        [initial, usage.used, committed, usage.max.max(committed)].map(|bytes| Value::Long(bytes.get() as i64));
    let object = cx.new_object(layout.class)?;
    cx.call(layout.new, &[object.into(), initial, used, committed, max]).map(|_| object)
}

pub(super) fn new_pool_usage(cx: &mut Context, pool: usize, usage: Usage) -> Result<Handle> {
    new_usage(cx, history::initial_sizes()[pool], usage)
}

/// A `MemoryUsage[]` with an element for each pool.
pub(super) fn new_usages(cx: &mut Context, usages: &[Usage]) -> Result<Handle> {
    let class = MemoryUsage::load(cx)?.class;
    cx.new_array_with(class, usages.iter().enumerate(), |cx, (pool, &usage)| new_pool_usage(cx, pool, usage))
}

fn usage_by(env: Env, pool: Ref, figures: impl FnOnce(&Vm, usize) -> Option<Usage>) -> Local {
    env.call(|cx| {
        let pool = pool_index(cx, pool)?;
        figures(cx.vm, pool).map(|usage| new_pool_usage(cx, pool, usage)).transpose()
    })
}

pub(super) extern "C" fn pool_usage(env: Env, pool: Ref) -> Local {
    usage_by(env, pool, |vm, pool| Some(history::sample(vm)[pool]))
}

pub(super) extern "C" fn peak_usage(env: Env, pool: Ref) -> Local {
    usage_by(env, pool, |vm, pool| Some(history::peak(vm, pool)))
}

/// The usage after the last collection of the pool; null for the metaspace.
pub(super) extern "C" fn collection_usage(env: Env, pool: Ref) -> Local {
    usage_by(env, pool, |vm, pool| {
        let unused = Usage { max: vm.heap.pools().get(pool)?.max, ..Usage::default() };
        let last = history::last(|collection| collects(collection.scope, pool, collection.after.len()));
        Some(last.map_or(unused, |collection| collection.after[pool]))
    })
}

pub(super) fn reset_peak(cx: &mut Context, pool: Ref) -> Result<()> {
    pool_index(cx, pool).map(|pool| history::reset_peak(cx.vm, pool))
}

pub(super) extern "C" fn total_usage(env: Env, of_heap: Boolean) -> Local {
    env.object(|cx| {
        let initial = history::initial_sizes();
        let metaspace = initial.len() - 1;
        match of_heap.get() {
            true => new_usage(cx, initial[..metaspace].iter().copied().sum(), cx.vm.heap.usage()),
            false => new_pool_usage(cx, metaspace, history::sample(cx.vm)[metaspace]),
        }
    })
}

/// How many attributes a `GcInfo` has beyond the standard ones. The JDK insists on at least one.
pub(super) const EXTRA_ATTRIBUTES: i32 = 1;

/// The value of that attribute: how many threads may share the work of a pause.
pub(super) fn collecting_threads() -> i32 {
    library().options.heap.gc_threads as i32
}

/// `jmmExtAttributeInfo`.
#[repr(C)]
pub(super) struct ExtraAttribute {
    name: *const c_char,
    kind: u8,
    description: *const c_char,
}

pub(super) extern "C" fn extra_attributes(_: Env, _: Ref, first: &mut MaybeUninit<ExtraAttribute>) -> i32 {
    first.write(ExtraAttribute {
        name: c"GcThreadCount".as_ptr(),
        kind: b'I',
        description: c"Number of GC threads".as_ptr(),
    });
    EXTRA_ATTRIBUTES
}

/// `jmmGCStat`. The caller sets the arrays, and room for the extra attributes.
#[repr(C)]
pub(super) struct CollectionReport<'a> {
    count: MaybeUninit<i64>,
    start: MaybeUninit<i64>,
    end: MaybeUninit<i64>,
    before: Ref,
    after: Ref,
    extra_capacity: i32,
    extra: &'a mut MaybeUninit<i64>,
    extra_count: MaybeUninit<i32>,
}

/// A count of 0 says that the collector has not run.
pub(super) extern "C" fn last_collection(env: Env, collector: Ref, report: &mut CollectionReport<'_>) {
    report.count.write(0);
    env.call(|cx| {
        let collector = collector_index(cx, collector)?;
        let Some(last) = history::last(|collection| collection.collector == collector) else { return Ok(()) };
        for (array, usages) in [(report.before, &last.before), (report.after, &last.after)] {
            let (array, usages) = (array.require(cx)?, new_usages(cx, usages)?);
            cx.obj(array).copy_references(0, cx.obj(usages), 0, cx.obj(usages).length());
        }
        report.count.write(last.count as i64);
        report.start.write(last.start.as_millis() as i64);
        report.end.write(last.end.as_millis() as i64);
        report.extra.write(collecting_threads().into());
        report.extra_count.write(EXTRA_ATTRIBUTES);
        Ok(())
    })
}
