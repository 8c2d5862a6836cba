package wire

import (
	"fmt"
	"math"

	"github.com/battery/battery"
)

// Command tells the fleet something about one cell. Those that set something
// may come before the cell's first sample.
type Command struct {
	Cell string
	Op   Op
	// Value and Std are the SOC, from 0 to 1, or the capacity in Ah, and its deviation.
	Value, Std float64
	// Type names one of the fleet's types of cell, for [SetType].
	Type string
}

// Op is what a [Command] does.
type Op uint8

// The operations. More may be added.
const (
	// SetType makes it a cell of another type. It keeps its estimates only if that type is a refit of the last.
	SetType Op = iota + 1
	// SetSOC replaces the SOC as of the cell's last sample.
	SetSOC
	// SetCapacity replaces the capacity, and the cell goes on learning from there.
	SetCapacity
	// Reset discards all that is known of the cell but its type, as when it has been replaced.
	Reset
	// Forget removes the cell. A later sample makes it anew, with the default type.
	Forget
)

// DefaultType names the type that a cell has until it is told another.
const DefaultType = "default"

var opNames = [...]string{SetType: "set-type", SetSOC: "set-soc", SetCapacity: "set-capacity", Reset: "reset", Forget: "forget"}

// String returns the name that the operation has in JSON, such as "set-soc".
func (o Op) String() string {
	if !o.known() {
		return fmt.Sprintf("Op(%d)", uint8(o))
	}
	return opNames[o]
}

func (o Op) known() bool { return o > 0 && int(o) < len(opNames) }

// Validate reports what makes c unusable in any fleet. A number out of range matches [battery.ErrData].
func (c Command) Validate() error {
	if err := checkName("cell", c.Cell); err != nil {
		return err
	}
	switch {
	case !c.Op.known():
		return fmt.Errorf("%w: the command is %v, want one of %v", battery.ErrFormat, c.Op, opNames[1:])
	case c.Op != SetType && c.Type != "":
		return fmt.Errorf("%w: %v takes no type", battery.ErrFormat, c.Op)
	case c.Op != SetSOC && c.Op != SetCapacity && (c.Value != 0 || c.Std != 0):
		return fmt.Errorf("%w: %v takes no value", battery.ErrFormat, c.Op)
	case c.Op == SetType:
		return checkName("type", c.Type)
	case c.Op == SetSOC && !(c.Value >= 0 && c.Value <= 1 && c.Std >= 0 && c.Std <= 1):
		return fmt.Errorf("%w: the SOC is %g and its deviation %g, want both from 0 to 1", battery.ErrData, c.Value, c.Std)
	case c.Op == SetCapacity && !(c.Value > 0 && c.Value <= math.MaxFloat64 && c.Std >= 0 && c.Std <= c.Value):
		return fmt.Errorf("%w: the capacity is %g Ah and its deviation %g Ah, want a positive capacity and a deviation from 0 up to it",
			battery.ErrData, c.Value, c.Std)
	}
	return nil
}

var commandsLayout = layout{tag: CommandsTag, numbers: 2*8 + 1, labeled: true, limit: MaxBatch}

// AppendCommand adds a command to a batch of commands, on the terms of [AppendSample].
// It takes any that [ParseCommands] can return; see [Command.Validate].
func AppendCommand(batch []byte, c Command) ([]byte, error) {
	if len(c.Type) > math.MaxUint8 {
		return batch, checkName("type", c.Type)
	}
	batch, err := commandsLayout.begin(batch, c.Cell, c.Type, c.Value, c.Std)
	if err != nil {
		return batch, err
	}
	return appendName(append(batch, byte(c.Op)), c.Type), nil
}

// ParseCommands reads a batch of commands, on the terms of [ParseSamples]. It does not validate them.
func ParseCommands(dst []Command, batch []byte) ([]Command, error) {
	return parse(dst, batch, commandsLayout, func(r record) Command {
		return Command{Cell: r.cell, Op: Op(r.numbers[2*8]), Value: r.float(0), Std: r.float(1), Type: r.label}
	})
}
