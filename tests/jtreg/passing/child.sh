# @test
# @summary Starts the VM under test from a shell script.
"$TESTJAVA/bin/java" --list-modules | grep '^java.base@'
