package dnp3app_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

var fileObjects = map[string]dnp3app.File{
	"4603 5b 01 1b00 1a00 0100 060504030201 a401 00000000 09000000 0200 e900 0700 61": {
		Variation: 3, Created: 0x010203040506, Permissions: 0o644, Size: 9, Mode: 2, MaxBlock: 233, RequestID: 7, Data: []byte("a"),
	},
	"4604 5b 01 0e00 04030201 09000000 0004 0700 03 78": {Variation: 4, Handle: 0x01020304, Size: 9, MaxBlock: 1024, RequestID: 7, Status: 3, Data: []byte("x")},
	"4605 5b 01 0a00 01000000 02000080 6869":            {Variation: 5, Handle: 1, Block: 2, Last: true, Data: []byte("hi")},
	"4606 5b 01 0900 01000000 02000000 14":              {Variation: 6, Handle: 1, Block: 2, Status: 20},
	"4607 5b 01 1500 1400 0100 0100 09000000 060504030201 ff01 0700 61": {
		Variation: 7, Size: 9, Created: 0x010203040506, Permissions: 0o777, RequestID: 7, Data: []byte("a"),
	},
}

func TestFileObjects(t *testing.T) {
	for text, want := range fileObjects {
		if got := hex.EncodeToString(want.Append(nil)); got != strings.ReplaceAll(text, " ", "") {
			t.Errorf("got %s, want %s", got, text)
		}
		got, err := dnp3app.Files(dnp3app.Response, want.Append(nil))
		if diff := cmp.Diff([]dnp3app.File{want}, got, cmpopts.EquateEmpty()); diff != "" || err != nil {
			t.Errorf("%s: %v (-want +got):\n%s", text, err, diff)
		}
	}
}

func FuzzFiles(f *testing.F) {
	for _, object := range fileObjects {
		f.Add(object.Append(nil))
	}
	f.Fuzz(func(t *testing.T, objects []byte) {
		files, _ := dnp3app.Files(dnp3app.Response, objects)
		for _, file := range files {
			again, _, err := dnp3app.ParseFile(file.Variation, file.AppendBody(nil))
			if diff := cmp.Diff(file, again, cmpopts.EquateEmpty()); diff != "" || err != nil {
				t.Errorf("%v (-first +again):\n%s", err, diff)
			}
		}
	})
}
