/* What the C side of jni.Natives shares. */
#include <jni.h>

#define NATIVE(type, name) JNIEXPORT type JNICALL Java_jni_Natives_##name
#define JNI(function, ...) (*env)->function(env __VA_OPT__(,) __VA_ARGS__)

#define TEXT(token) #token
#define LINE(number) TEXT(number)

/* Leaves a void native method with an exception, unless the condition holds and none is pending. */
#define CHECK(condition) \
    do { \
        if (!(condition) || JNI(ExceptionCheck)) { \
            fail(env, __FILE__ ":" LINE(__LINE__) ": " #condition); \
            return; \
        } \
    } while (0)

void fail(JNIEnv *env, const char *message);

/* Clears the pending exception, and tells whether it was of this class. */
int raised(JNIEnv *env, const char *class_name);

/* Runs young and full collections. */
void collect(JNIEnv *env);

/* Each primitive type: JNI's word for it, the C type, descriptor, field name, jvalue member, and a telling value. */
#define PRIMITIVES(DO) \
    DO(Boolean, jboolean, "Z", "z", z, JNI_TRUE) \
    DO(Byte, jbyte, "B", "b", b, -2) \
    DO(Char, jchar, "C", "c", c, 0xFFFD) \
    DO(Short, jshort, "S", "s", s, -4) \
    DO(Int, jint, "I", "i", i, -5) \
    DO(Long, jlong, "J", "j", j, -(6L << 40)) \
    DO(Float, jfloat, "F", "f", f, 7.5f) \
    DO(Double, jdouble, "D", "d", d, -8.5)
