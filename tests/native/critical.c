// The C side of memory.Pinning: critical regions that outlast the native call that begins them.
#include <jni.h>
#include <stdint.h>
#include <string.h>

JNIEXPORT jlong JNICALL Java_memory_Pinning_enter(JNIEnv *env, jclass class, jbyteArray array) {
    return (jlong) (intptr_t) (*env)->GetPrimitiveArrayCritical(env, array, NULL);
}

JNIEXPORT void JNICALL Java_memory_Pinning_leave(JNIEnv *env, jclass class, jbyteArray array, jlong elements) {
    (*env)->ReleasePrimitiveArrayCritical(env, array, (void *) (intptr_t) elements, 0);
}

JNIEXPORT void JNICALL Java_memory_Pinning_fill(JNIEnv *env, jclass class, jlong elements, jint from, jint to, jbyte value) {
    memset((char *) (intptr_t) elements + from, value, to - from);
}

// Counts in element 1 until another thread sets element 0, and then sets element 2.
JNIEXPORT void JNICALL Java_memory_Pinning_countUntilTold(JNIEnv *env, jclass class, jintArray array) {
    volatile jint *elements = (*env)->GetPrimitiveArrayCritical(env, array, NULL);
    while (elements[0] == 0) elements[1] = (jint) ((uint32_t) elements[1] + 2) | 1;
    elements[2] = 1;
    (*env)->ReleasePrimitiveArrayCritical(env, array, (void *) elements, 0);
}
