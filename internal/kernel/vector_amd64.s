//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func dotAVX(x, y []float64) float64
TEXT ·dotAVX(SB), NOSPLIT, $0-56
	MOVQ   x_base+0(FP), SI
	MOVQ   x_len+8(FP), CX
	MOVQ   y_base+24(FP), DI
	VXORPD Y0, Y0, Y0
	SUBQ   $16, CX
	JL     fours
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3

sixteen:
	VMOVUPD     (SI), Y4
	VMOVUPD     32(SI), Y5
	VMOVUPD     64(SI), Y6
	VMOVUPD     96(SI), Y7
	VFMADD231PD (DI), Y4, Y0
	VFMADD231PD 32(DI), Y5, Y1
	VFMADD231PD 64(DI), Y6, Y2
	VFMADD231PD 96(DI), Y7, Y3
	ADDQ        $128, SI
	ADDQ        $128, DI
	SUBQ        $16, CX
	JGE         sixteen
	VADDPD      Y1, Y0, Y0
	VADDPD      Y3, Y2, Y2
	VADDPD      Y2, Y0, Y0

fours:
	ADDQ $12, CX
	JL   reduce

four:
	VMOVUPD     (SI), Y4
	VFMADD231PD (DI), Y4, Y0
	ADDQ        $32, SI
	ADDQ        $32, DI
	SUBQ        $4, CX
	JGE         four

reduce:
	VEXTRACTF128 $1, Y0, X1
	VADDPD       X1, X0, X0
	VHADDPD      X0, X0, X0
	ADDQ         $4, CX
	JE           done

one:
	VMOVSD      (SI), X4
	VFMADD231SD (DI), X4, X0
	ADDQ        $8, SI
	ADDQ        $8, DI
	DECQ        CX
	JNE         one

done:
	VMOVSD X0, ret+48(FP)
	VZEROUPPER
	RET

// func axpyAVX(y []float64, alpha float64, x []float64)
TEXT ·axpyAVX(SB), NOSPLIT, $0-56
	MOVQ         y_base+0(FP), DI
	MOVQ         y_len+8(FP), CX
	VBROADCASTSD alpha+24(FP), Y0
	MOVQ         x_base+32(FP), SI
	SUBQ         $8, CX
	JL           four

eight:
	VMOVUPD     (DI), Y1
	VMOVUPD     32(DI), Y2
	VFMADD231PD (SI), Y0, Y1
	VFMADD231PD 32(SI), Y0, Y2
	VMOVUPD     Y1, (DI)
	VMOVUPD     Y2, 32(DI)
	ADDQ        $64, SI
	ADDQ        $64, DI
	SUBQ        $8, CX
	JGE         eight

four:
	TESTQ       $4, CX
	JE          ones
	VMOVUPD     (DI), Y1
	VFMADD231PD (SI), Y0, Y1
	VMOVUPD     Y1, (DI)
	ADDQ        $32, SI
	ADDQ        $32, DI

ones:
	ANDQ $3, CX
	JE   done

one:
	VMOVSD      (DI), X1
	VFMADD231SD (SI), X0, X1
	VMOVSD      X1, (DI)
	ADDQ        $8, SI
	ADDQ        $8, DI
	DECQ        CX
	JNE         one

done:
	VZEROUPPER
	RET

// func fourDotsAVX(dst, rows *float64, x []float64)
TEXT ·fourDotsAVX(SB), NOSPLIT, $0-40
	MOVQ   dst+0(FP), DI
	MOVQ   rows+8(FP), AX
	MOVQ   x_base+16(FP), SI
	MOVQ   x_len+24(FP), CX
	LEAQ   (CX*8), R8              // one row, in bytes
	LEAQ   (R8)(R8*2), R9          // three rows
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	SUBQ   $4, CX

four:
	VMOVUPD     (SI), Y4
	VFMADD231PD (AX), Y4, Y0
	VFMADD231PD (AX)(R8*1), Y4, Y1
	VFMADD231PD (AX)(R8*2), Y4, Y2
	VFMADD231PD (AX)(R9*1), Y4, Y3
	ADDQ        $32, SI
	ADDQ        $32, AX
	SUBQ        $4, CX
	JGE         four

	// Gather the sum of row i in lane i.
	VHADDPD    Y1, Y0, Y0
	VHADDPD    Y3, Y2, Y2
	VPERM2F128 $0x21, Y2, Y0, Y1
	VBLENDPD   $0x0c, Y2, Y0, Y0
	VADDPD     Y1, Y0, Y0
	ADDQ       $4, CX
	JE         done

one:
	VMOVSD       (AX), X1
	VMOVHPD      (AX)(R8*1), X1, X1
	VMOVSD       (AX)(R8*2), X2
	VMOVHPD      (AX)(R9*1), X2, X2
	VINSERTF128  $1, X2, Y1, Y1
	VBROADCASTSD (SI), Y4
	VFMADD231PD  Y1, Y4, Y0
	ADDQ         $8, SI
	ADDQ         $8, AX
	DECQ         CX
	JNE          one

done:
	VMOVUPD Y0, (DI)
	VZEROUPPER
	RET

// func rankOneAVX(dst, a *float64, alpha float64, x []float64)
TEXT ·rankOneAVX(SB), NOSPLIT, $0-48
	MOVQ         dst+0(FP), DI
	MOVQ         a+8(FP), AX
	VBROADCASTSD alpha+16(FP), Y0
	MOVQ         x_base+24(FP), SI
	MOVQ         x_len+32(FP), CX
	LEAQ         -4(CX), R8        // where a row's last vector starts
	VMOVUPD      (SI)(R8*8), Y4
	XORQ         BX, BX

row:
	// The last vector may overlap the one before, and dst may be a, so it is
	// formed first and stored last.
	VBROADCASTSD (SI)(BX*8), Y1
	VMULPD       Y4, Y1, Y3
	VFMADD213PD  (AX)(R8*8), Y0, Y3
	XORQ         DX, DX
	JMP          test

four:
	VMULPD      (SI)(DX*8), Y1, Y2
	VFMADD213PD (AX)(DX*8), Y0, Y2
	VMOVUPD     Y2, (DI)(DX*8)
	ADDQ        $4, DX

test:
	CMPQ    DX, R8
	JL      four
	VMOVUPD Y3, (DI)(R8*8)
	LEAQ    (AX)(CX*8), AX
	LEAQ    (DI)(CX*8), DI
	INCQ    BX
	CMPQ    BX, CX
	JL      row
	VZEROUPPER
	RET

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
