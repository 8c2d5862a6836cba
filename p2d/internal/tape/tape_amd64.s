//go:build !purego

#include "textflag.h"

// These do one thing to each vector of a strip, at its offset in a row, with a coefficient in c.
#define NARROW(DO, c) \
	DO(0, c, Y0); DO(32, c, Y1); DO(64, c, Y2); DO(96, c, Y3); DO(128, c, Y4); \
	DO(160, c, Y5); DO(192, c, Y6); DO(224, c, Y7); DO(256, c, Y8); DO(288, c, Y9)
#define WIDE(DO, c) NARROW(DO, c); DO(320, c, Y10); DO(352, c, Y11)
#define WIDE512(DO, c) DO(0, c, Z0); DO(64, c, Z1); DO(128, c, Z2); DO(192, c, Z3); DO(256, c, Z4); DO(320, c, Z5)

#define FIRST(offset, c, sum) VMULPD offset(AX), c, sum
#define NEXT(offset, c, sum) VFMADD231PD offset(AX), c, sum
#define STORE(offset, c, sum) VMOVUPD sum, offset(AX)

// TERM reads term BX: its row's address to AX, its coefficient to c, and one
// more than the row to store to, or 0, to R9.
#define TERM(c) \
	MOVWQZX      (DX)(BX*4), AX; \
	MOVWQZX      2(DX)(BX*4), R9; \
	VBROADCASTSD (SI)(BX*8), c; \
	IMULQ        R8, AX; \
	ADDQ         DI, AX; \
	INCQ         BX

// APPLY replays CX terms on the strip at DI, whose rows are R8 numbers apart.
#define APPLY(STRIP, c) \
	SHLQ  $3, R8; \
	XORQ  BX, BX; \
first: \
	TERM(c); \
	STRIP(FIRST, c); \
	TESTQ R9, R9; \
	JNZ   store; \
next: \
	CMPQ  BX, CX; \
	JGE   done; \
	TERM(c); \
	STRIP(NEXT, c); \
	TESTQ R9, R9; \
	JZ    next; \
store: \
	LEAQ  -1(R9), AX; \
	IMULQ R8, AX; \
	ADDQ  DI, AX; \
	STRIP(STORE, c); \
	CMPQ  BX, CX; \
	JLT   first; \
done: \
	VZEROUPPER

// func applyNarrowAVX(strip *float64, stride int, coefficients *float64, codes []uint32)
TEXT ·applyNarrowAVX(SB), NOSPLIT, $0-48
	MOVQ strip+0(FP), DI
	MOVQ stride+8(FP), R8
	MOVQ coefficients+16(FP), SI
	MOVQ codes_base+24(FP), DX
	MOVQ codes_len+32(FP), CX
	APPLY(NARROW, Y15)
	RET

// func applyWideAVX(strip *float64, stride int, coefficients *float64, codes []uint32)
TEXT ·applyWideAVX(SB), NOSPLIT, $0-48
	MOVQ strip+0(FP), DI
	MOVQ stride+8(FP), R8
	MOVQ coefficients+16(FP), SI
	MOVQ codes_base+24(FP), DX
	MOVQ codes_len+32(FP), CX
	APPLY(WIDE, Y15)
	RET

// func applyWideAVX512(strip *float64, stride int, coefficients *float64, codes []uint32)
TEXT ·applyWideAVX512(SB), NOSPLIT, $0-48
	MOVQ strip+0(FP), DI
	MOVQ stride+8(FP), R8
	MOVQ coefficients+16(FP), SI
	MOVQ codes_base+24(FP), DX
	MOVQ codes_len+32(FP), CX
	APPLY(WIDE512, Z15)
	RET

// FLIP loads the transpose of the 4 by 4 block at from. R8 and R9 are one and three rows, in bytes.
#define FLIP(from, a, b, c, d) \
	VMOVUPD    (from), a; \
	VMOVUPD    (from)(R8*1), b; \
	VMOVUPD    (from)(R8*2), c; \
	VMOVUPD    (from)(R9*1), d; \
	VUNPCKLPD  b, a, Y8; \
	VUNPCKHPD  b, a, Y9; \
	VUNPCKLPD  d, c, Y10; \
	VUNPCKHPD  d, c, Y11; \
	VPERM2F128 $0x20, Y10, Y8, a; \
	VPERM2F128 $0x20, Y11, Y9, b; \
	VPERM2F128 $0x31, Y10, Y8, c; \
	VPERM2F128 $0x31, Y11, Y9, d

#define PUT(to, a, b, c, d) \
	VMOVUPD a, (to); \
	VMOVUPD b, (to)(R8*1); \
	VMOVUPD c, (to)(R8*2); \
	VMOVUPD d, (to)(R9*1)

// func transposeAVX(matrix *float64, n, stride int)
TEXT ·transposeAVX(SB), NOSPLIT, $0-24
	MOVQ matrix+0(FP), DX // a block on the diagonal
	MOVQ n+8(FP), CX
	MOVQ stride+16(FP), R8
	SHLQ $3, R8
	LEAQ (R8)(R8*2), R9

diagonal:
	MOVQ DX, SI // moves right
	MOVQ DX, DI // moves down
	MOVQ CX, BX

swap:
	FLIP(SI, Y0, Y1, Y2, Y3)
	FLIP(DI, Y4, Y5, Y6, Y7)
	PUT(DI, Y0, Y1, Y2, Y3)
	PUT(SI, Y4, Y5, Y6, Y7)
	ADDQ $32, SI
	LEAQ (DI)(R8*4), DI
	SUBQ $4, BX
	JG   swap

	LEAQ 32(DX)(R8*4), DX
	SUBQ $4, CX
	JG   diagonal
	VZEROUPPER
	RET
