# A suite with one test for each way in which jtreg drives a VM, and one for each kind of failure.
requiredVersion=6+1
