package setting

import (
	"errors"
	"fmt"
)

// Field ties a variable to its registers.
type Field struct {
	Name        string
	First, Size int
	// Decode sets the variable from its own registers.
	Decode func(raw []int)
	// Encode puts the variable in its own registers. A value that they already
	// hold passes unchecked, so that what was read can be written back.
	Encode func(raw []int) error
	// Check reports a variable that is out of range.
	Check func() error
}

// Bind ties a variable to the registers from first on.
func Bind[T comparable](first int, name string, variable *T, codec Codec[T]) Field {
	encode := func(raw []int) error {
		if err := codec.Encode(*variable, raw); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		return nil
	}
	return Field{
		Name: name, First: first, Size: codec.Size,
		Decode: func(raw []int) { *variable = codec.Decode(raw) },
		Encode: func(raw []int) error {
			if codec.Decode(raw) == *variable {
				return nil
			}
			return encode(raw)
		},
		Check: func() error { return encode(make([]int, codec.Size)) },
	}
}

// Absent is a variable that this unit has no register for, so it must stay zero.
func Absent[T comparable](name string, variable *T) Field {
	return Bind(0, name, variable, Codec[T]{
		Decode: func([]int) (zero T) { return zero },
		Encode: func(T, []int) error { return errors.New("the meter has no such setting here") },
	})
}

// Fields is the members of a struct, bound to offsets in one block of registers.
type Fields []Field

// Decode sets every variable from the block.
func (fields Fields) Decode(block []int) {
	for _, f := range fields {
		f.Decode(block[f.First:][:f.Size])
	}
}

// Encode puts every variable in the block.
func (fields Fields) Encode(block []int) error {
	for _, f := range fields {
		if err := f.Encode(block[f.First:][:f.Size]); err != nil {
			return err
		}
	}
	return nil
}

// Check reports the first variable that is out of range.
func (fields Fields) Check() error {
	for _, f := range fields {
		if err := f.Check(); err != nil {
			return err
		}
	}
	return nil
}

// Record is the codec of a struct whose fields are bound to offsets from 0.
func Record[T comparable](size int, fields func(*T) []Field) Codec[T] {
	return Codec[T]{
		Size: size,
		Decode: func(raw []int) (value T) {
			Fields(fields(&value)).Decode(raw)
			return value
		},
		Encode: func(value T, raw []int) error { return Fields(fields(&value)).Encode(raw) },
	}
}
