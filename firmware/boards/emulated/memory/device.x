/* cortex-m-rt wants this file. The programs fill their own vector tables. */
