// Copycommon gives packages pm296 and sa300 their copies of em920's common.go.
//
// The three could embed one type, but then their documentation would show none
// of its methods.
package main

import (
	"bytes"
	"log"
	"os"
	"path/filepath"
)

const header = "// Code generated from em920/common.go by go generate ./meters/internal/satec. DO NOT EDIT.\n\n"

func main() {
	files, err := copies("../..")
	if err != nil {
		log.Fatal(err)
	}
	for path, text := range files {
		if err := os.WriteFile(path, text, 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

// copies returns what each copy should hold, given the directory of package meters.
func copies(meters string) (map[string][]byte, error) {
	original, err := os.ReadFile(filepath.Join(meters, "em920", "common.go"))
	if err != nil {
		return nil, err
	}
	_, body, _ := bytes.Cut(original, []byte("package em920"))
	files := map[string][]byte{}
	for _, name := range []string{"pm296", "sa300"} {
		files[filepath.Join(meters, name, "common.go")] = append([]byte(header+"package "+name), body...)
	}
	return files, nil
}
