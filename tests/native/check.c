#include "check.h"

void fail(JNIEnv *env, const char *message) {
    JNI(ExceptionDescribe);
    jclass error = JNI(FindClass, "java/lang/AssertionError");
    JNI(Throw, JNI(NewObject, error, JNI(GetMethodID, error, "<init>", "(Ljava/lang/Object;)V"), JNI(NewStringUTF, message)));
}

int raised(JNIEnv *env, const char *class_name) {
    jthrowable thrown = JNI(ExceptionOccurred);
    JNI(ExceptionClear);
    return thrown && JNI(IsInstanceOf, thrown, JNI(FindClass, class_name));
}

void collect(JNIEnv *env) {
    jclass natives = JNI(FindClass, "jni/Natives");
    JNI(CallStaticVoidMethod, natives, JNI(GetStaticMethodID, natives, "collect", "()V"));
}
