package enum_test

import (
	"errors"
	"fmt"

	"github.com/battery/battery/internal/enum"
	"github.com/battery/battery/internal/fault"
)

func ExampleNames() {
	type Shape int
	names := enum.New[Shape]("cells", "Shape", "round", "flat")
	var shape Shape
	fmt.Println(names.Unmarshal(&shape, []byte("Flat")), names.String(shape), names.String(-1))
	fmt.Println(names.Unmarshal(&shape, []byte("cube")), shape)
	_, err := names.Marshal(2)
	fmt.Println(err, errors.Is(err, fault.ErrConfig))
	// Output:
	// <nil> flat Shape(-1)
	// cells: invalid configuration: Shape is "cube", want one of round, flat 1
	// cells: invalid configuration: Shape is 2, want one of round, flat true
}
