package threads;

import static java.lang.management.ManagementFactory.*;
import static support.Check.*;

import com.sun.management.GcInfo;
import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.*;
import java.nio.file.*;
import java.util.*;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.locks.ReentrantLock;
import javax.management.NotificationEmitter;
import javax.management.ObjectName;
import support.*;

/** Needs -Xmx64m. */
public class Management {
    public static void runtimeKnowsItsArguments() {
        RuntimeMXBean runtime = getRuntimeMXBean();
        that(runtime.getInputArguments().contains("-Xmx64m") && !runtime.getInputArguments().contains("-cp"));
        that(runtime.getUptime() >= 0 && runtime.getStartTime() <= System.currentTimeMillis());
        equal(ProcessHandle.current().pid(), runtime.getPid());
        equal("67108864", getPlatformMXBean(HotSpotDiagnosticMXBean.class).getVMOption("MaxHeapSize").getValue());
    }

    static long collections() {
        return getGarbageCollectorMXBeans().stream().mapToLong(GarbageCollectorMXBean::getCollectionCount).sum();
    }

    public static void collectorsCountAndPoolsFill() {
        long before = collections();
        System.gc();
        that(collections() > before);
        long used = getMemoryMXBean().getHeapMemoryUsage().getUsed();
        byte[] ballast = new byte[10 << 20];
        System.gc();
        that(getMemoryMXBean().getHeapMemoryUsage().getUsed() - used > 9 << 20);
        long inPools = 0;
        for (MemoryPoolMXBean pool : getMemoryPoolMXBeans()) {
            that(pool.getPeakUsage().getUsed() >= 0 && pool.getMemoryManagerNames().length > 0);
            if (pool.getType() == MemoryType.HEAP) inPools += pool.getUsage().getUsed();
        }
        that(inPools > ballast.length && inPools <= 64 << 20);
    }

    public static void classesAndThreadsAreCounted() throws Exception {
        long classes = getClassLoadingMXBean().getTotalLoadedClassCount(), threads = getThreadMXBean().getTotalStartedThreadCount();
        Worker.start(() -> new Loader("class A").loadClass("A")).finish();
        that(getClassLoadingMXBean().getTotalLoadedClassCount() > classes);
        equal(threads + 1, getThreadMXBean().getTotalStartedThreadCount());
        that(getThreadMXBean().getCurrentThreadCpuTime() > 0);
    }

    public static void deadlockOverAMonitorAndALockIsFound() throws Exception {
        Object monitor = new Object();
        ReentrantLock lock = new ReentrantLock();
        CyclicBarrier both = new CyclicBarrier(2);
        ThreadMXBean threads = getThreadMXBean();
        same(null, threads.findDeadlockedThreads());
        Worker first = Worker.start(() -> {
            synchronized (monitor) {
                both.await();
                raises(InterruptedException.class, lock::lockInterruptibly);
            }
        });
        Worker second = Worker.start(() -> {
            lock.lock();
            both.await();
            synchronized (monitor) { lock.unlock(); }
        });
        eventually(() -> threads.findDeadlockedThreads() != null);
        long[] ids = {first.getId(), second.getId()};
        equal(ids, Arrays.stream(threads.findDeadlockedThreads()).sorted().toArray());
        same(null, threads.findMonitorDeadlockedThreads());
        ThreadInfo[] infos = threads.getThreadInfo(ids, true, true);
        equal(monitor.hashCode(), infos[0].getLockedMonitors()[0].getIdentityHashCode());
        equal(second.getId(), infos[0].getLockOwnerId());
        that(infos[1].getThreadState() == Thread.State.BLOCKED && infos[1].getBlockedCount() > 0);
        equal(monitor.toString(), infos[1].getLockName());
        equal(1, infos[1].getLockedSynchronizers().length);
        first.interrupt();
        second.finish();
    }

    public static void platformServerPublishesTheBeans() throws Exception {
        that((int) getPlatformMBeanServer().getAttribute(new ObjectName(THREAD_MXBEAN_NAME), "ThreadCount") >= 2);
    }

    public static void collectionsAndCrossedThresholdsAreAnnounced() throws Exception {
        Set<String> types = java.util.concurrent.ConcurrentHashMap.newKeySet();
        List<Object> emitters = new ArrayList<>(getGarbageCollectorMXBeans());
        emitters.add(getMemoryMXBean());
        for (Object emitter : emitters) {
            ((NotificationEmitter) emitter).addNotificationListener((notification, unused) -> types.add(notification.getType()), null, null);
        }
        for (MemoryPoolMXBean pool : getMemoryPoolMXBeans()) {
            if (pool.isUsageThresholdSupported()) pool.setUsageThreshold(1);
            if (pool.isCollectionUsageThresholdSupported()) pool.setCollectionUsageThreshold(1);
        }
        System.gc();
        eventually(() -> types.size() == 3);
    }

    public static void oneHeapPoolTakesAUsageThreshold() {
        equal(1L, getMemoryPoolMXBeans().stream().filter(pool -> pool.getType() == MemoryType.HEAP && pool.isUsageThresholdSupported()).count());
    }

    public static void somePoolTakesNoUsageThreshold() {
        that(getMemoryPoolMXBeans().stream().anyMatch(pool -> !pool.isUsageThresholdSupported()));
    }

    public static void lastCollectionShowsWhatItFreed() {
        that(new byte[4 << 20].length > 0);
        System.gc();
        GcInfo last = getPlatformMXBeans(com.sun.management.GarbageCollectorMXBean.class).stream()
            .map(collector -> collector.getLastGcInfo()).filter(Objects::nonNull).max(Comparator.comparing(GcInfo::getEndTime)).get();
        that(last.getId() > 0 && last.getDuration() >= 0 && used(last.getMemoryUsageAfterGc()) < used(last.getMemoryUsageBeforeGc()));
    }

    public static void lastCollectionNamesItsNumberOfThreads() {
        System.gc();
        String flag = getPlatformMXBean(HotSpotDiagnosticMXBean.class).getVMOption("ParallelGCThreads").getValue();
        GcInfo last = getPlatformMXBeans(com.sun.management.GarbageCollectorMXBean.class).stream()
            .map(collector -> collector.getLastGcInfo()).filter(Objects::nonNull).findAny().get();
        equal(Math.max(1, Integer.parseInt(flag)), (int) last.get("GcThreadCount"));
    }

    static long used(Map<String, MemoryUsage> pools) {
        return pools.values().stream().mapToLong(MemoryUsage::getUsed).sum();
    }

    public static void threadsAccountForWhatTheyAllocate() {
        com.sun.management.ThreadMXBean threads = (com.sun.management.ThreadMXBean) getThreadMXBean();
        long id = Thread.currentThread().getId(), before = threads.getThreadAllocatedBytes(id);
        byte[] ballast = new byte[1 << 20];
        that(threads.getCurrentThreadAllocatedBytes() - before > ballast.length);
        equal(-1, threads.getThreadAllocatedBytes(Long.MAX_VALUE));
    }

    public static void heapIsDumpedToANewFileOnly() throws Exception {
        HotSpotDiagnosticMXBean diagnostics = getPlatformMXBean(HotSpotDiagnosticMXBean.class);
        Path file = Files.createTempDirectory("dump").resolve("heap.hprof");
        diagnostics.dumpHeap(file.toString(), true);
        raises(java.io.IOException.class, () -> diagnostics.dumpHeap(file.toString(), true));
        equal("JAVA PROFILE", new String(Files.readAllBytes(file), 0, 12));
        Files.delete(file);
        Files.delete(file.getParent());
    }
}
