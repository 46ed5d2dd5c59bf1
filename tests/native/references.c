/* The reuse of deleted references, and the polling of weak ones. A reference is the address of its slot. */
#include <stdlib.h>

#include "check.h"

enum { BATCH = 1000, ROUNDS = 50, FEW = 200 };

static int compare_addresses(const void *a, const void *b) {
    const char *first = *(const char *const *) a, *second = *(const char *const *) b;
    return (first > second) - (first < second);
}

/* Every reference that a test has made. */
static jobject made[BATCH * ROUNDS];

static int distinct_slots(void) {
    qsort(made, BATCH * ROUNDS, sizeof made[0], compare_addresses);
    int count = 1;
    for (int k = 1; k < BATCH * ROUNDS; k++) count += made[k] != made[k - 1];
    return count;
}

/* As in a walk along a list, each reference is deleted when the next one exists. */
NATIVE(void, replaceReferences)(JNIEnv *env, jclass self, jthrowable object) {
    jobject current = JNI(NewLocalRef, object);
    for (int k = 0; k < BATCH * ROUNDS; k++) {
        if (k % 3 == 0) {
            made[k] = JNI(NewLocalRef, current);
        } else if (k % 3 == 1) {
            made[k] = JNI(GetObjectClass, current);
        } else {
            JNI(Throw, object);
            made[k] = JNI(ExceptionOccurred);
            JNI(ExceptionClear);
        }
        JNI(DeleteLocalRef, current);
        current = made[k];
    }
    CHECK(distinct_slots() < FEW);
}

/* The same, but the old reference is deleted from within a newer frame. */
NATIVE(void, replaceReferencesAcrossFrames)(JNIEnv *env, jclass self) {
    jarray current = JNI(NewByteArray, 0);
    for (int k = 0; k < BATCH * ROUNDS; k++) {
        CHECK(JNI(PushLocalFrame, 4) == JNI_OK);
        CHECK(JNI(GetArrayLength, current) == k % 16);
        JNI(DeleteLocalRef, current);
        JNI(DeleteLocalRef, JNI(NewByteArray, 99));
        made[k] = current = JNI(PopLocalFrame, JNI(NewByteArray, (k + 1) % 16));
    }
    CHECK(distinct_slots() < FEW);
}

/* Makes batches of references, and deletes each batch with a stride that is prime to its size. */
NATIVE(void, deleteInStrides)(JNIEnv *env, jclass self, jobjectRefType type, jint stride) {
    jarray bystander = JNI(NewByteArray, 77);
    for (int round = 0; round < ROUNDS; round++) {
        jobject *batch = made + round * BATCH;
        for (int k = 0; k < BATCH; k++) {
            if (type == JNILocalRefType) batch[k] = JNI(NewByteArray, k % 16);
            else if (type == JNIGlobalRefType) batch[k] = JNI(NewGlobalRef, bystander);
            else batch[k] = JNI(NewWeakGlobalRef, bystander);
        }
        for (int step = 0; step < BATCH; step++) {
            int k = step * stride % BATCH;
            CHECK(JNI(GetObjectRefType, batch[k]) == type);
            CHECK(JNI(GetArrayLength, batch[k]) == (type == JNILocalRefType ? k % 16 : 77));
            if (type == JNILocalRefType) JNI(DeleteLocalRef, batch[k]);
            else if (type == JNIGlobalRefType) JNI(DeleteGlobalRef, batch[k]);
            else JNI(DeleteWeakGlobalRef, batch[k]);
        }
    }
    CHECK(JNI(GetArrayLength, bystander) == 77);
    /* Other threads may take and return a few global slots meanwhile. */
    CHECK(distinct_slots() < 2 * BATCH);
}

JNIEXPORT jlong JNICALL Java_jni_WeakPolling_newWeak(JNIEnv *env, jclass self, jobject object) {
    return (jlong) JNI(NewWeakGlobalRef, object);
}

JNIEXPORT jboolean JNICALL Java_jni_WeakPolling_isCleared(JNIEnv *env, jclass self, jlong address) {
    jweak weak = (jweak) address;
    return JNI(GetObjectRefType, weak) == JNIWeakGlobalRefType && !JNI(IsSameObject, self, weak) && JNI(IsSameObject, weak, NULL);
}
