/* Classes, methods, fields and exceptions. */
#include <stdarg.h>

#include "check.h"

/* For each type, a function that makes the three kinds of call with a va_list. */
#define THROUGH_LIST(Type, type, ...) \
    static void list##Type(JNIEnv *env, jobject o, jclass c, jmethodID id, jmethodID sid, type *results, ...) { \
        va_list lists[3]; \
        for (int k = 0; k < 3; k++) va_start(lists[k], results); \
        results[0] = JNI(Call##Type##MethodV, o, id, lists[0]); \
        results[1] = JNI(CallNonvirtual##Type##MethodV, o, c, id, lists[1]); \
        results[2] = JNI(CallStatic##Type##MethodV, c, sid, lists[2]); \
        for (int k = 0; k < 3; k++) va_end(lists[k]); \
    }
PRIMITIVES(THROUGH_LIST)
THROUGH_LIST(Object, jobject)

#define SAME(a, b) _Generic((a), jobject: same_object, jlong: same_long, default: same_number)(env, a, b)
static int same_object(JNIEnv *env, jobject a, jobject b) { return JNI(IsSameObject, a, b); }
static int same_long(JNIEnv *env, jlong a, jlong b) { return a == b; }
static int same_number(JNIEnv *env, double a, double b) { return a == b; }

#define CALL(Type, type, descriptor, name, member, value) { \
    jmethodID id = JNI(GetMethodID, base, "id", "(" descriptor ")" descriptor); \
    jmethodID sid = JNI(GetStaticMethodID, base, "sid", "(" descriptor ")" descriptor); \
    type sent = value, results[9]; \
    jvalue argument = {.j = 0x7777777777777777}; \
    argument.member = sent; \
    CHECK(id && sid); \
    list##Type(env, receiver, base, id, sid, results, sent); \
    results[3] = JNI(Call##Type##Method, receiver, id, sent); \
    results[4] = JNI(CallNonvirtual##Type##Method, receiver, base, id, sent); \
    results[5] = JNI(CallStatic##Type##Method, base, sid, sent); \
    results[6] = JNI(Call##Type##MethodA, receiver, id, &argument); \
    results[7] = JNI(CallNonvirtual##Type##MethodA, receiver, base, id, &argument); \
    results[8] = JNI(CallStatic##Type##MethodA, base, sid, &argument); \
    for (int k = 0; k < 9; k++) CHECK(SAME(results[k], sent) && descriptor); \
}

NATIVE(void, calls)(JNIEnv *env, jclass self, jobject receiver, jclass base) {
    PRIMITIVES(CALL)
    CALL(Object, jobject, "Ljava/lang/Object;", "l", l, receiver)
}

#define FIELD(Type, type, descriptor, name, member, value) { \
    jfieldID field = JNI(GetFieldID, base, name, descriptor), shared = JNI(GetStaticFieldID, base, "s" name, descriptor); \
    type sent = value; \
    CHECK(field && shared); \
    JNI(Set##Type##Field, holder, field, sent); \
    JNI(SetStatic##Type##Field, base, shared, sent); \
    CHECK(SAME(sent, JNI(Get##Type##Field, holder, field)) && SAME(sent, JNI(GetStatic##Type##Field, base, shared))); \
}

NATIVE(void, fields)(JNIEnv *env, jclass self, jobject holder, jclass base) {
    PRIMITIVES(FIELD)
    FIELD(Object, jobject, "Ljava/lang/Object;", "l", l, holder)
    CHECK(!JNI(GetFieldID, base, "si", "I") && raised(env, "java/lang/NoSuchFieldError"));
    CHECK(!JNI(GetStaticFieldID, base, "si", "J") && raised(env, "java/lang/NoSuchFieldError"));
}

NATIVE(void, dispatch)(JNIEnv *env, jclass self, jobject receiver, jclass base) {
    jfieldID i = JNI(GetFieldID, JNI(GetObjectClass, receiver), "i", "I");
    jmethodID mark = JNI(GetMethodID, base, "mark", "()V"), make = JNI(GetMethodID, base, "<init>", "(ID)V");
    JNI(CallVoidMethod, receiver, mark);
    CHECK(JNI(GetIntField, receiver, i) == 2);
    JNI(CallNonvirtualVoidMethod, receiver, base, mark);
    CHECK(JNI(GetIntField, receiver, i) == 1);
    JNI(CallVoidMethodA, receiver, JNI(GetMethodID, JNI(FindClass, "java/lang/Runnable"), "run", "()V"), NULL);
    CHECK(JNI(GetIntField, receiver, i) == 3);
    CHECK(JNI(GetIntField, JNI(NewObject, base, make, 4, 0.5), i) == 4);
    CHECK(JNI(GetIntField, JNI(NewObjectA, base, make, (jvalue[]){{.i = 5}, {.d = 0.5}}), i) == 5);
    jobject blank = JNI(AllocObject, base);
    JNI(CallNonvirtualVoidMethod, blank, base, make, 6, 0.5);
    CHECK(JNI(GetIntField, blank, i) == 6);
    CHECK(!JNI(AllocObject, JNI(FindClass, "java/lang/Number")) && raised(env, "java/lang/InstantiationException"));
    CHECK(!JNI(GetStaticMethodID, base, "mark", "()V") && raised(env, "java/lang/NoSuchMethodError"));
    CHECK(!JNI(GetMethodID, JNI(GetObjectClass, receiver), "<init>", "(ID)V") && raised(env, "java/lang/NoSuchMethodError"));
}

NATIVE(void, classes)(JNIEnv *env, jclass self, jclass base, jclass derived) {
    CHECK(JNI(GetVersion) >= JNI_VERSION_10);
    CHECK(JNI(IsSameObject, JNI(FindClass, "jni/Natives$Base"), base));
    CHECK(JNI(IsSameObject, JNI(GetSuperclass, derived), base));
    CHECK(!JNI(GetSuperclass, JNI(FindClass, "java/lang/Runnable")));
    CHECK(JNI(IsAssignableFrom, derived, base) && !JNI(IsAssignableFrom, base, derived));
    CHECK(JNI(IsAssignableFrom, JNI(FindClass, "[[I"), JNI(FindClass, "[Ljava/lang/Object;")));
    CHECK(JNI(IsInstanceOf, NULL, base) && !JNI(IsInstanceOf, self, base));
    CHECK(!JNI(FindClass, "no/Such") && raised(env, "java/lang/NoClassDefFoundError"));
    CHECK(JNI(IsInstanceOf, JNI(GetModule, base), JNI(FindClass, "java/lang/Module")));
    jclass lazy = JNI(FindClass, "jni/Natives$Lazy");
    CHECK(JNI(GetStaticIntField, lazy, JNI(GetStaticFieldID, lazy, "value", "I")) == 8);
}

NATIVE(jclass, define)(JNIEnv *env, jclass self, jobject loader, jbyteArray bytes) {
    jbyte *elements = JNI(GetByteArrayElements, bytes, NULL);
    jclass defined = JNI(DefineClass, "p/Defined", loader, elements, JNI(GetArrayLength, bytes));
    JNI(ReleaseByteArrayElements, bytes, elements, JNI_ABORT);
    return defined;
}

NATIVE(jobject, roundTrip)(JNIEnv *env, jclass self, jobject member, jclass owner) {
    if (JNI(IsInstanceOf, member, JNI(FindClass, "java/lang/reflect/Field"))) {
        return JNI(ToReflectedField, owner, JNI(FromReflectedField, member), JNI_FALSE);
    }
    return JNI(ToReflectedMethod, owner, JNI(FromReflectedMethod, member), JNI_FALSE);
}

NATIVE(void, exceptions)(JNIEnv *env, jclass self, jthrowable given) {
    jclass integer = JNI(FindClass, "java/lang/Integer");
    jmethodID parse = JNI(GetStaticMethodID, integer, "parseInt", "(Ljava/lang/String;)I");
    CHECK(!JNI(ExceptionOccurred));
    JNI(CallStaticIntMethod, integer, parse, JNI(NewStringUTF, "x"));
    CHECK(JNI(ExceptionCheck) && raised(env, "java/lang/NumberFormatException"));
    CHECK(JNI(ThrowNew, JNI(FindClass, "java/io/IOException"), "text") == JNI_OK && raised(env, "java/io/IOException"));
    CHECK(JNI(ThrowNew, JNI(FindClass, "java/lang/Error"), NULL) == JNI_OK && raised(env, "java/lang/Error"));
    JNI(Throw, given);
    JNI(DeleteLocalRef, integer);
}
