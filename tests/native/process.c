/* Exit handlers, forks, signal masks and the floating-point mode: the native methods of process.Host. */
#include <jni.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
#include <xmmintrin.h>

#define HOST(type, name) JNIEXPORT type JNICALL Java_process_Host_##name

static JavaVM *vm;
static jclass host;
static atomic_long steps;
static atomic_bool is_ending;
static pthread_t helper;
static pthread_mutex_t native_lock = PTHREAD_MUTEX_INITIALIZER;

static void call(JNIEnv *env, const char *name) {
    (*env)->CallStaticVoidMethod(env, host, (*env)->GetStaticMethodID(env, host, name, "()V"));
}

HOST(void, prepare)(JNIEnv *env, jclass self) {
    (*env)->GetJavaVM(env, &vm);
    host = (*env)->NewGlobalRef(env, self);
}

HOST(void, step)(JNIEnv *env, jclass self) { steps++; }

HOST(void, exit)(JNIEnv *env, jclass self, jint status) { exit(status); }

static void watch_steps(void) {
    long before = steps;
    usleep(100000);
    puts(steps == before ? "stopped" : "running");
}

static void call_java(const char *name) {
    JNIEnv *env;
    if ((*vm)->AttachCurrentThread(vm, (void **) &env, NULL) != JNI_OK) {
        puts("refused");
        return;
    }
    call(env, name);
    (*vm)->DetachCurrentThread(vm);
    puts("called");
}

static void collect(void) { call_java("collect"); }

static void enter_monitor(void) {
    puts("waiting");
    call_java("enterMonitor");
}

static void *help(void *unused) {
    JNIEnv *env;
    (*vm)->AttachCurrentThreadAsDaemon(vm, (void **) &env, NULL);
    while (!is_ending) call(env, "allocate");
    (*vm)->DetachCurrentThread(vm);
    return NULL;
}

static void join_helper(void) {
    is_ending = 1;
    pthread_join(helper, NULL);
    puts("joined");
}

static void take_native_lock(void) {
    puts("waiting");
    pthread_mutex_lock(&native_lock);
}

HOST(void, holdNativeLock)(JNIEnv *env, jclass self) {
    pthread_mutex_lock(&native_lock);
    call(env, "holdMonitor");
}

HOST(void, atExit)(JNIEnv *env, jclass self, jstring handler) {
    const char *name = (*env)->GetStringUTFChars(env, handler, NULL);
    if (!strcmp(name, "watch")) atexit(watch_steps);
    if (!strcmp(name, "collect")) atexit(collect);
    if (!strcmp(name, "monitor")) atexit(enter_monitor);
    if (!strcmp(name, "lock")) atexit(take_native_lock);
    if (!strcmp(name, "join") && pthread_create(&helper, NULL, help, NULL) == 0) atexit(join_helper);
    (*env)->ReleaseStringUTFChars(env, handler, name);
}

/* Forks a child that gets `signal`, or calls exit(7) if that is 0. Returns its status, or minus the fatal signal. */
HOST(jint, fork)(JNIEnv *env, jclass self, jint signal) {
    int status;
    pid_t child = fork();
    if (child == 0) {
        if (signal) raise(signal);
        exit(7);
    }
    waitpid(child, &status, 0);
    return WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
}

HOST(jboolean, isBlocked)(JNIEnv *env, jclass self, jint signal) {
    sigset_t mask;
    pthread_sigmask(SIG_BLOCK, NULL, &mask);
    return sigismember(&mask, signal);
}

static void *visit_in_own_modes(void *are_kept) {
    sigset_t all;
    JNIEnv *env;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
    (*vm)->AttachCurrentThread(vm, (void **) &env, NULL);
    call(env, "noteModes");
    (*vm)->DetachCurrentThread(vm);
    *(jboolean *) are_kept = Java_process_Host_isBlocked(NULL, NULL, SIGBUS) && _MM_GET_FLUSH_ZERO_MODE();
    return NULL;
}

/* Calls Java from a thread that blocks all signals and flushes to zero. Returns whether it still does afterwards. */
HOST(jboolean, visitInOwnModes)(JNIEnv *env, jclass self) {
    jboolean are_kept = JNI_FALSE;
    pthread_t thread;
    if (pthread_create(&thread, NULL, visit_in_own_modes, &are_kept) == 0) pthread_join(thread, NULL);
    return are_kept;
}
