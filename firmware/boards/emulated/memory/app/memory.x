/* The program follows its image's header in the active slot. Its RAM is in the same file-backed memory as the
   flash, where a test can see how deep the stack has been. */
MEMORY
{
  FLASH : ORIGIN = 0x21000000 + 512, LENGTH = 160K - 512
  STACK : ORIGIN = 0x21100000, LENGTH = 34K
  RAM   : ORIGIN = 0x21100000 + 34K, LENGTH = 14K
}

_stack_start = ORIGIN(STACK) + LENGTH(STACK);
_stack_end = ORIGIN(STACK);
