/* How native methods are found and called. */
#include "check.h"

NATIVE(jint, over__I)(JNIEnv *env, jclass self, jint x) { return 1; }
NATIVE(jint, over___3Ljava_lang_String_2J)(JNIEnv *env, jclass self, jobject x, jlong y) { return x ? 0 : 2; }
NATIVE(jint, under_1score_000e9)(JNIEnv *env, jclass self) { return 3; }

static jint registered(JNIEnv *env, jclass self) { return 4; }

JNIEXPORT jint JNICALL JNI_OnLoad(JavaVM *vm, void *reserved) {
    JNIEnv *env;
    if ((*vm)->GetEnv(vm, (void **) &env, JNI_VERSION_10) != JNI_OK) return JNI_ERR;
    JNINativeMethod good = {"registered", "()I", registered}, bad = {"registered", "()J", registered};
    jclass natives = JNI(FindClass, "jni/Natives");
    if (JNI(RegisterNatives, natives, &bad, 1) >= 0 || !raised(env, "java/lang/NoSuchMethodError")) return JNI_ERR;
    return JNI(RegisterNatives, natives, &good, 1) == JNI_OK ? JNI_VERSION_10 : JNI_ERR;
}

NATIVE(void, unregister)(JNIEnv *env, jclass self) { CHECK(JNI(UnregisterNatives, self) == JNI_OK); }

/* The calling convention leaves the upper bits of a narrow result undefined. */
NATIVE(jint, dirtyBoolean)(JNIEnv *env, jclass self) { return 0x7700; }
NATIVE(jint, dirtyByte)(JNIEnv *env, jclass self) { return 0x7780; }
NATIVE(jint, dirtyChar)(JNIEnv *env, jclass self) { return 0x77778000; }
NATIVE(jint, dirtyShort)(JNIEnv *env, jclass self) { return 0x77778000; }
NATIVE(jfloat, half)(JNIEnv *env, jclass self, jfloat x) { return x / 2; }

NATIVE(jobject, self)(JNIEnv *env, jobject self) {
    collect(env);
    /* This throws unless the method's monitor is held. */
    JNI(CallVoidMethod, self, JNI(GetMethodID, JNI(GetObjectClass, self), "notify", "()V"));
    return self;
}

NATIVE(jobject, spill)(JNIEnv *env, jclass self, jbyte a, jfloat b, jlong c, jdouble d, jobject e, jchar f, jfloat g,
                       jshort h, jdouble i, jboolean j, jfloat k, jint l, jdouble m, jfloat n, jdouble o, jfloat p,
                       jlong q, jdouble r) {
    jmethodID spilled = JNI(GetStaticMethodID, self, "spilled", "(BFJDLjava/lang/Object;CFSDZFIDFDFJD)Ljava/lang/String;");
    return JNI(CallStaticObjectMethod, self, spilled, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r);
}

NATIVE(jint, pingPong)(JNIEnv *env, jclass self, jint depth) {
    jmethodID pong = JNI(GetStaticMethodID, self, "pong", "(I)I");
    return pong ? JNI(CallStaticIntMethod, self, pong, depth) : 0;
}
