//go:build !purego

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
