/* The ways in which process.Crash fails in C. */
#include <jni.h>
#include <pthread.h>
#include <stdlib.h>

#define NATIVE(name) JNIEXPORT void JNICALL Java_process_Crash_##name(JNIEnv *env, jclass self)

static void *store(void *address) { return *(void *volatile *) address = address; }

NATIVE(wildStore) { *(volatile int *) 8 = 0; }
NATIVE(abort) { abort(); }

NATIVE(wildStoreElsewhere) {
    pthread_t thread;
    pthread_create(&thread, NULL, store, (void *) 8);
    pthread_join(thread, NULL);
}

NATIVE(overflow) {
    volatile char frame[256] = {1};
    if (frame[0]) Java_process_Crash_overflow(env, self);
    frame[1] = 0;
}

jint JVM_ConstantPoolGetSize(JNIEnv *env, jobject unused, jclass type);

/* The JDK never asks this of an array class, so the VM takes it for a fault of its own. */
NATIVE(brokenContract) { JVM_ConstantPoolGetSize(env, NULL, (*env)->FindClass(env, "[I")); }
