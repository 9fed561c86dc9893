package pointlist

import (
	"bytes"
	"embed"
	"strings"
	"sync"
)

//go:embed builtin/*.csv
var builtinFiles embed.FS

var builtins sync.Map // of a model's name to its *List

// Builtin returns the list of a built-in model, such as "sdm630", or nil if
// there is none. [List.WriteTo] gives a file to adapt for a similar meter.
func Builtin(model string) *List {
	model = strings.ToLower(model)
	if list, ok := builtins.Load(model); ok {
		return list.(*List)
	}
	file, err := builtinFiles.ReadFile("builtin/" + model + ".csv")
	if err != nil {
		return nil
	}
	parsed, err := Parse(bytes.NewReader(file))
	if err != nil {
		panic(err) // the tests load each one
	}
	list, _ := builtins.LoadOrStore(model, parsed)
	return list.(*List)
}
