/* The invocation interface, and monitors. */
#include <pthread.h>

#include "check.h"

struct visit {
    JavaVM *vm;
    jboolean daemon;
    const char *problem;
};

static const char *visit_java(JavaVM *vm, jboolean daemon) {
    JNIEnv *env, *again;
    JavaVMAttachArgs arguments = {JNI_VERSION_10, "visitor", NULL};
    if ((*vm)->GetEnv(vm, (void **) &env, JNI_VERSION_10) != JNI_EDETACHED) return "attached too early";
    if ((daemon ? (*vm)->AttachCurrentThreadAsDaemon : (*vm)->AttachCurrentThread)(vm, (void **) &env, &arguments)) return "cannot attach";
    if ((*vm)->AttachCurrentThread(vm, (void **) &again, NULL) || again != env) return "attached twice";
    /* Without a Java frame, FindClass asks the system class loader. */
    jclass natives = JNI(FindClass, "jni/Natives");
    if (!natives) return "cannot find an application class";
    jarray local = JNI(NewByteArray, 11);
    JNI(CallStaticVoidMethod, natives, JNI(GetStaticMethodID, natives, "visit", "()V"));
    if (JNI(GetArrayLength, local) != 11) return "lost a local reference";
    /* Detaching releases this monitor. */
    JNI(MonitorEnter, natives);
    if ((*vm)->DetachCurrentThread(vm)) return "cannot detach";
    return (*vm)->GetEnv(vm, (void **) &env, JNI_VERSION_10) == JNI_EDETACHED ? NULL : "still attached";
}

static void *run_visit(void *argument) {
    struct visit *visit = argument;
    visit->problem = visit_java(visit->vm, visit->daemon);
    return NULL;
}

NATIVE(void, attach)(JNIEnv *env, jclass self, jboolean daemon) {
    struct visit visit = {.daemon = daemon};
    pthread_t thread;
    void *unused;
    CHECK(JNI(GetJavaVM, &visit.vm) == JNI_OK);
    CHECK((*visit.vm)->GetEnv(visit.vm, &unused, 0x7F0000) == JNI_EVERSION);
    CHECK((*visit.vm)->DetachCurrentThread(visit.vm) != JNI_OK);
    CHECK(pthread_create(&thread, NULL, run_visit, &visit) == 0 && pthread_join(thread, NULL) == 0);
    if (visit.problem) fail(env, visit.problem);
}

NATIVE(void, monitors)(JNIEnv *env, jclass self, jobject lock) {
    jmethodID notify = JNI(GetMethodID, JNI(GetObjectClass, lock), "notify", "()V");
    CHECK(JNI(MonitorEnter, lock) == JNI_OK && JNI(MonitorEnter, lock) == JNI_OK);
    collect(env);
    CHECK(JNI(MonitorExit, lock) == JNI_OK);
    JNI(CallVoidMethod, lock, notify);
    CHECK(JNI(MonitorExit, lock) == JNI_OK);
    CHECK(JNI(MonitorExit, lock) < 0 && raised(env, "java/lang/IllegalMonitorStateException"));
}

NATIVE(void, abort)(JNIEnv *env, jclass self) { JNI(FatalError, "beyond repair"); }
