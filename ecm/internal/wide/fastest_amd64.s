//go:build !purego

#include "textflag.h"
#include "go_asm.h"

TEXT ·prefetch(SB), NOSPLIT, $0-24
	MOVQ rows_base+0(FP), AX
	MOVQ rows_len+8(FP), CX
	IMULQ $(8*const_Lanes), CX
	ADDQ AX, CX
	JMP test
lines:
	PREFETCHT1 (AX)
	PREFETCHT1 64(AX)
	ADDQ $128, AX
test:
	CMPQ AX, CX
	JCS lines
	RET
