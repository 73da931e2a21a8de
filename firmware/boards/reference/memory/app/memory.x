/* The program follows its image's header in the active slot. The stack is at the bottom of the RAM, so that an
   overflow runs into the guard of faults.rs and not into the variables. The 32 KiB of CCM above them are unused. */
MEMORY
{
  FLASH : ORIGIN = 0x08018000 + 512, LENGTH = 160K - 512
  STACK : ORIGIN = 0x20000000, LENGTH = 80K
  RAM   : ORIGIN = 0x20000000 + 80K, LENGTH = 16K
}

_stack_start = ORIGIN(STACK) + LENGTH(STACK);
_stack_end = ORIGIN(STACK);
