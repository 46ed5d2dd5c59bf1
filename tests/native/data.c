/* Arrays, strings, references and buffers. */
#include <string.h>
#include <unistd.h>

#include "check.h"

#define ARRAY(Type, type, descriptor, name, member, value) { \
    type##Array array = JNI(New##Type##Array, 3); \
    type sent = value, seen[3]; \
    jboolean is_copy; \
    CHECK(JNI(GetArrayLength, array) == 3 && JNI(IsInstanceOf, array, JNI(FindClass, "[" descriptor))); \
    JNI(Set##Type##ArrayRegion, array, 1, 1, &sent); \
    type *elements = JNI(Get##Type##ArrayElements, array, &is_copy); \
    CHECK(elements[0] == 0 && elements[1] == sent); \
    if (descriptor[0] == 'I') collect(env); \
    elements[0] = sent; \
    JNI(Release##Type##ArrayElements, array, elements, JNI_COMMIT); \
    elements[2] = sent; \
    JNI(Release##Type##ArrayElements, array, elements, JNI_ABORT); \
    JNI(Get##Type##ArrayRegion, array, 0, 3, seen); \
    CHECK(seen[0] == sent && seen[2] == (is_copy ? 0 : sent)); \
    JNI(Get##Type##ArrayRegion, array, 3, 0, seen); \
    CHECK(!JNI(ExceptionCheck)); \
    JNI(Get##Type##ArrayRegion, array, 2, 2, seen); \
    CHECK(raised(env, "java/lang/ArrayIndexOutOfBoundsException")); \
    JNI(Set##Type##ArrayRegion, array, 1, 0x7FFFFFFF, seen); \
    CHECK(raised(env, "java/lang/ArrayIndexOutOfBoundsException")); \
}

NATIVE(void, arrays)(JNIEnv *env, jclass self) {
    PRIMITIVES(ARRAY)
    CHECK(!JNI(NewIntArray, -1) && raised(env, "java/lang/NegativeArraySizeException"));
    jstring first = JNI(NewStringUTF, "first");
    jobjectArray strings = JNI(NewObjectArray, 2, JNI(GetObjectClass, first), first);
    collect(env);
    jstring young = JNI(NewStringUTF, "young!");
    JNI(SetObjectArrayElement, strings, 0, young);
    JNI(DeleteLocalRef, young);
    collect(env);
    CHECK(JNI(GetStringLength, JNI(GetObjectArrayElement, strings, 0)) == 6);
    CHECK(JNI(IsSameObject, JNI(GetObjectArrayElement, strings, 1), first));
    JNI(SetObjectArrayElement, strings, 0, self);
    CHECK(raised(env, "java/lang/ArrayStoreException"));
    CHECK(!JNI(GetObjectArrayElement, strings, 2) && raised(env, "java/lang/ArrayIndexOutOfBoundsException"));
}

NATIVE(void, strings)(JNIEnv *env, jclass self, jstring latin, jstring wide) {
    static const char encoded[] = "a\xC0\x80\xE2\x82\xAC\xED\xA0\xBD\xED\xB8\x80";
    static const jchar units[] = {'a', 0, 0x20AC, 0xD83D, 0xDE00}, cafe[] = {'c', 'a', 'f', 0xE9};
    jmethodID equals = JNI(GetMethodID, JNI(GetObjectClass, wide), "equals", "(Ljava/lang/Object;)Z");
    CHECK(JNI(GetStringLength, wide) == 5 && JNI(GetStringUTFLength, wide) == 12 && JNI(GetStringUTFLength, latin) == 5);
    CHECK(JNI(CallBooleanMethod, wide, equals, JNI(NewStringUTF, encoded)));
    CHECK(JNI(CallBooleanMethod, wide, equals, JNI(NewString, units, 5)));
    CHECK(JNI(CallBooleanMethod, latin, equals, JNI(NewStringUTF, "caf\xC3\xA9")));
    CHECK(JNI(CallBooleanMethod, latin, equals, JNI(NewString, cafe, 4)));
    const char *bytes = JNI(GetStringUTFChars, wide, NULL);
    const jchar *chars = JNI(GetStringChars, latin, NULL);
    collect(env);
    CHECK(strcmp(bytes, encoded) == 0 && memcmp(chars, cafe, sizeof cafe) == 0);
    JNI(ReleaseStringUTFChars, wide, bytes);
    JNI(ReleaseStringChars, latin, chars);
    chars = JNI(GetStringCritical, latin, NULL);
    jchar last = chars[3], region[2];
    JNI(ReleaseStringCritical, latin, chars);
    char utf[8];
    memset(utf, 'x', sizeof utf);
    JNI(GetStringRegion, wide, 2, 2, region);
    JNI(GetStringUTFRegion, latin, 2, 2, utf);
    CHECK(last == 0xE9 && region[0] == 0x20AC && region[1] == 0xD83D && memcmp(utf, "f\xC3\xA9", 4) == 0);
    JNI(GetStringRegion, wide, 4, 2, region);
    CHECK(raised(env, "java/lang/StringIndexOutOfBoundsException"));
}

NATIVE(void, references)(JNIEnv *env, jclass self) {
    enum { MANY = 2000 };
    jobject locals[MANY];
    CHECK(JNI(EnsureLocalCapacity, MANY) == JNI_OK && JNI(PushLocalFrame, MANY) == JNI_OK);
    for (int k = 0; k < MANY; k++) locals[k] = JNI(NewByteArray, k);
    jweak doomed = JNI(NewWeakGlobalRef, locals[1]), spared = JNI(NewWeakGlobalRef, locals[7]);
    collect(env);
    for (int k = 0; k < MANY; k++) CHECK(JNI(GetArrayLength, locals[k]) == k);
    jobject kept = JNI(PopLocalFrame, locals[7]), global = JNI(NewGlobalRef, spared);
    collect(env);
    CHECK(JNI(IsSameObject, doomed, NULL) && !JNI(NewLocalRef, doomed) && !JNI(NewGlobalRef, doomed));
    CHECK(JNI(IsSameObject, spared, kept) && JNI(GetArrayLength, global) == 7);
    CHECK(JNI(GetObjectRefType, kept) == JNILocalRefType && JNI(GetObjectRefType, global) == JNIGlobalRefType);
    CHECK(JNI(GetObjectRefType, spared) == JNIWeakGlobalRefType && JNI(GetObjectRefType, NULL) == JNIInvalidRefType);
    JNI(DeleteWeakGlobalRef, doomed);
    JNI(DeleteWeakGlobalRef, spared);
    JNI(DeleteGlobalRef, global);
    JNI(DeleteGlobalRef, NULL);
    JNI(DeleteLocalRef, NULL);
    /* Together these are larger than the heap. */
    for (int k = 0; k < 100; k++) {
        jobject large = JNI(NewByteArray, 1 << 20);
        CHECK(large);
        JNI(DeleteLocalRef, large);
    }
}

static jobject kept;

NATIVE(void, keep)(JNIEnv *env, jclass self, jobject object) { kept = JNI(NewGlobalRef, object); }

NATIVE(jobject, release)(JNIEnv *env, jclass self) {
    jobject local = JNI(NewLocalRef, kept);
    JNI(DeleteGlobalRef, kept);
    return local;
}

NATIVE(void, incrementCritically)(JNIEnv *env, jclass self, jintArray numbers, jintArray more, jstring text) {
    jsize length = JNI(GetArrayLength, numbers);
    jint *outer = JNI(GetPrimitiveArrayCritical, numbers, NULL);
    /* Gives another thread the time to ask for a collection, which the nested sections must not wait for. */
    usleep(300);
    jint *inner = JNI(GetPrimitiveArrayCritical, more, NULL);
    const jchar *chars = JNI(GetStringCritical, text, NULL);
    for (int k = 0; k < length; k++) outer[k]++;
    inner[0] = chars[0];
    JNI(ReleaseStringCritical, text, chars);
    JNI(ReleasePrimitiveArrayCritical, more, inner, 0);
    JNI(ReleasePrimitiveArrayCritical, numbers, outer, 0);
}

NATIVE(jobject, buffers)(JNIEnv *env, jclass self, jobject direct, jobject on_heap) {
    static char memory[4];
    if (JNI(GetDirectBufferCapacity, direct) != 16 || JNI(GetDirectBufferAddress, on_heap)) return NULL;
    if (JNI(GetDirectBufferCapacity, on_heap) != -1) return NULL;
    memory[0] = ((char *) JNI(GetDirectBufferAddress, direct))[3];
    return JNI(NewDirectByteBuffer, memory, sizeof memory);
}
