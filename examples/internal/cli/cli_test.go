package cli

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestAddresses(t *testing.T) {
	for text, want := range map[string]string{
		"1-3,100": "1-3,100", "010 , 0x10-0X11": "10,16-17", "3,1-4": "3,1-2,4", "0-65535": "0-65535",
		"": "use 0 to 65535", "65536": "use 0 to 65535", "-1": "use 0 to 65535", "1,,2": "use 0 to 65535",
		"9-2": "the range runs backwards: use 2-9",
	} {
		addresses, err := ParseAddresses(text)
		got := FormatAddresses(addresses)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}

func FuzzAddresses(f *testing.F) {
	f.Add("1-20,0x64")
	f.Fuzz(func(t *testing.T, text string) {
		if addresses, err := ParseAddresses(text); err == nil {
			if again, _ := ParseAddresses(FormatAddresses(addresses)); !slices.Equal(addresses, again) {
				t.Errorf("%q does not come back", text)
			}
		}
	})
}

func TestTextStaysText(t *testing.T) {
	for format, want := range map[string]string{
		Table: "NAME                    RAW VALUE\n" + `=1+\x1b[2J\n\u009b\xff` + "  -0.5\n°C, \"a\"                 NaN\n",
		CSV:   "name,raw_value\n" + `'=1+\x1b[2J\n\u009b\xff,-0.5` + "\n\"°C, \"\"a\"\"\",\n",
		JSON:  `{"name":"=1+\u001b[2J\n\u009b\ufffd","raw_value":-0.5}` + "\n" + `{"name":"°C, \"a\"","raw_value":null}` + "\n",
	} {
		var text strings.Builder
		out := NewRecords(&text, format, "name", "raw_value")
		out.Add(Text("=1+\x1b[2J\n\u009b\xff"), Number(-0.5))
		out.Add(Text(`°C, "a"`), Number(math.NaN()))
		if err := out.Flush(); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, text.String()); diff != "" {
			t.Errorf("%s:\n%s", format, diff)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add(" =\x1b\u202e\xff\"")
	f.Fuzz(func(t *testing.T, text string) {
		cell := Text(text)
		if strings.ContainsFunc(cell.table+cell.csv+cell.json, steers) || !json.Valid([]byte(cell.json)) || strings.IndexAny(cell.csv, "=+-@") == 0 {
			t.Errorf("%q becomes %q", text, cell)
		}
	})
}

func TestShellWord(t *testing.T) {
	for word, want := range map[string]string{
		"tcp://h:502": "tcp://h:502", "serial:///d?a=1&b=2": `"serial:///d?a=1&b=2"`, "it's $x": `'it'\''s $x'`,
	} {
		if got := ShellWord(word); got != want {
			t.Errorf("%s becomes %s", word, got)
		}
	}
}
