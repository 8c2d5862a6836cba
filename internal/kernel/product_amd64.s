//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// A tile keeps four rows of sums in Y0-Y2, Y3-Y5, Y6-Y8 and Y9-Y11, and a row
// of B in Y12-Y14. DI, AX and SI point into the result, A and B. In bytes, R8
// and R9 step one and three rows of A, R10 a column of A, and R11 a row of B
// or the result. CX counts the inner dimension. BX arrives as the *product.
#define TILE_SHAPE \
	MOVQ product_rowStep(BX), R8    \
	MOVQ product_innerStep(BX), R10 \
	MOVQ product_cols(BX), R11      \
	MOVQ product_inner(BX), CX      \
	SHLQ $3, R8                     \
	SHLQ $3, R10                    \
	SHLQ $3, R11                    \
	LEAQ (R8)(R8*2), R9

#define ZERO(a, b, c, d) \
	VXORPD a, a, a \
	VXORPD b, b, b \
	VXORPD c, c, c \
	VXORPD d, d, d

#define ROW1(entry, a) \
	VBROADCASTSD entry, Y15 \
	VFMADD231PD  Y12, Y15, a

#define ROW2(entry, a, b) \
	ROW1(entry, a) \
	VFMADD231PD Y13, Y15, b

#define ROW3(entry, a, b, c) \
	ROW2(entry, a, b) \
	VFMADD231PD Y14, Y15, c

#define NEXT_INNER \
	ADDQ R10, AX \
	ADDQ R11, SI \
	DECQ CX

// STORE writes one vector of each of the four rows, starting at the address in BX.
#define STORE(a, b, c, d) \
	VMOVUPD a, (BX)        \
	VMOVUPD b, (BX)(R11*1) \
	VMOVUPD c, (BX)(R11*2) \
	ADDQ    R11, BX        \
	VMOVUPD d, (BX)(R11*2)

// func tile1AVX(dst, a, b *float64, p *product)
TEXT ·tile1AVX(SB), NOSPLIT, $0-32
	MOVQ a+8(FP), AX
	MOVQ b+16(FP), SI
	MOVQ p+24(FP), BX
	TILE_SHAPE
	ZERO(Y0, Y3, Y6, Y9)

inner:
	VMOVUPD (SI), Y12
	ROW1((AX), Y0)
	ROW1((AX)(R8*1), Y3)
	ROW1((AX)(R8*2), Y6)
	ROW1((AX)(R9*1), Y9)
	NEXT_INNER
	JNE     inner

	MOVQ dst+0(FP), BX
	STORE(Y0, Y3, Y6, Y9)
	VZEROUPPER
	RET

// func tile2AVX(dst, a, b *float64, p *product, last int)
TEXT ·tile2AVX(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ a+8(FP), AX
	MOVQ b+16(FP), SI
	MOVQ p+24(FP), BX
	MOVQ last+32(FP), DX
	TILE_SHAPE
	ZERO(Y0, Y3, Y6, Y9)
	ZERO(Y1, Y4, Y7, Y10)
	PCALIGN $32

inner:
	VMOVUPD (SI), Y12
	VMOVUPD (SI)(DX*8), Y13
	ROW2((AX), Y0, Y1)
	ROW2((AX)(R8*1), Y3, Y4)
	ROW2((AX)(R8*2), Y6, Y7)
	ROW2((AX)(R9*1), Y9, Y10)
	NEXT_INNER
	JNE     inner

	MOVQ DI, BX
	STORE(Y0, Y3, Y6, Y9)
	LEAQ (DI)(DX*8), BX
	STORE(Y1, Y4, Y7, Y10)
	VZEROUPPER
	RET

// func tile3AVX(dst, a, b *float64, p *product, last int)
TEXT ·tile3AVX(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ a+8(FP), AX
	MOVQ b+16(FP), SI
	MOVQ p+24(FP), BX
	MOVQ last+32(FP), DX
	TILE_SHAPE
	ZERO(Y0, Y3, Y6, Y9)
	ZERO(Y1, Y4, Y7, Y10)
	ZERO(Y2, Y5, Y8, Y11)
	PCALIGN $32

inner:
	VMOVUPD (SI), Y12
	VMOVUPD 32(SI), Y13
	VMOVUPD (SI)(DX*8), Y14
	ROW3((AX), Y0, Y1, Y2)
	ROW3((AX)(R8*1), Y3, Y4, Y5)
	ROW3((AX)(R8*2), Y6, Y7, Y8)
	ROW3((AX)(R9*1), Y9, Y10, Y11)
	NEXT_INNER
	JNE     inner

	MOVQ DI, BX
	STORE(Y0, Y3, Y6, Y9)
	LEAQ 32(DI), BX
	STORE(Y1, Y4, Y7, Y10)
	LEAQ (DI)(DX*8), BX
	STORE(Y2, Y5, Y8, Y11)
	VZEROUPPER
	RET

// The wide tiles use the Z registers alike. Zeroing a Y register zeroes its Z.
#define WIDE_ROW2(entry, a, b) \
	VBROADCASTSD entry, Z15  \
	VFMADD231PD  Z12, Z15, a \
	VFMADD231PD  Z13, Z15, b

#define WIDE_ROW3(entry, a, b, c) \
	WIDE_ROW2(entry, a, b) \
	VFMADD231PD Z14, Z15, c

// func tile2AVX512(dst, a, b *float64, p *product, last int)
TEXT ·tile2AVX512(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ a+8(FP), AX
	MOVQ b+16(FP), SI
	MOVQ p+24(FP), BX
	MOVQ last+32(FP), DX
	TILE_SHAPE
	ZERO(Y0, Y3, Y6, Y9)
	ZERO(Y1, Y4, Y7, Y10)
	PCALIGN $32

inner:
	VMOVUPD (SI), Z12
	VMOVUPD (SI)(DX*8), Z13
	WIDE_ROW2((AX), Z0, Z1)
	WIDE_ROW2((AX)(R8*1), Z3, Z4)
	WIDE_ROW2((AX)(R8*2), Z6, Z7)
	WIDE_ROW2((AX)(R9*1), Z9, Z10)
	NEXT_INNER
	JNE     inner

	MOVQ DI, BX
	STORE(Z0, Z3, Z6, Z9)
	LEAQ (DI)(DX*8), BX
	STORE(Z1, Z4, Z7, Z10)
	VZEROUPPER
	RET

// func tile3AVX512(dst, a, b *float64, p *product, last int)
TEXT ·tile3AVX512(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ a+8(FP), AX
	MOVQ b+16(FP), SI
	MOVQ p+24(FP), BX
	MOVQ last+32(FP), DX
	TILE_SHAPE
	ZERO(Y0, Y3, Y6, Y9)
	ZERO(Y1, Y4, Y7, Y10)
	ZERO(Y2, Y5, Y8, Y11)
	PCALIGN $32

inner:
	VMOVUPD (SI), Z12
	VMOVUPD 64(SI), Z13
	VMOVUPD (SI)(DX*8), Z14
	WIDE_ROW3((AX), Z0, Z1, Z2)
	WIDE_ROW3((AX)(R8*1), Z3, Z4, Z5)
	WIDE_ROW3((AX)(R8*2), Z6, Z7, Z8)
	WIDE_ROW3((AX)(R9*1), Z9, Z10, Z11)
	NEXT_INNER
	JNE     inner

	MOVQ DI, BX
	STORE(Z0, Z3, Z6, Z9)
	LEAQ 64(DI), BX
	STORE(Z1, Z4, Z7, Z10)
	LEAQ (DI)(DX*8), BX
	STORE(Z2, Z5, Z8, Z11)
	VZEROUPPER
	RET

// func transposeStripAVX(dst, a *float64, dstStride, aStride, length int)
TEXT ·transposeStripAVX(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ a+8(FP), SI
	MOVQ dstStride+16(FP), R11
	MOVQ aStride+24(FP), R8
	MOVQ length+32(FP), CX
	SHLQ $3, R11
	SHLQ $3, R8
	LEAQ (R8)(R8*2), R9
	SUBQ $4, CX                    // where the last block starts
	XORQ DX, DX

block:
	CMPQ        DX, CX
	CMOVQGT     CX, DX
	LEAQ        (SI)(DX*8), AX
	VMOVUPD     (AX), X0
	VMOVUPD     (AX)(R8*1), X1
	VMOVUPD     16(AX), X2
	VMOVUPD     16(AX)(R8*1), X3
	VINSERTF128 $1, (AX)(R8*2), Y0, Y0
	VINSERTF128 $1, (AX)(R9*1), Y1, Y1
	VINSERTF128 $1, 16(AX)(R8*2), Y2, Y2
	VINSERTF128 $1, 16(AX)(R9*1), Y3, Y3
	VUNPCKLPD   Y1, Y0, Y4
	VUNPCKHPD   Y1, Y0, Y5
	VUNPCKLPD   Y3, Y2, Y6
	VUNPCKHPD   Y3, Y2, Y7
	MOVQ        DX, BX
	IMULQ       R11, BX
	ADDQ        DI, BX
	STORE(Y4, Y5, Y6, Y7)
	CMPQ        DX, CX
	LEAQ        4(DX), DX
	JL          block
	VZEROUPPER
	RET
