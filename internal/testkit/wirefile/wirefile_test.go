package wirefile

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestParse(t *testing.T) {
	got, err := parse("# heading\n\n# first\n# note\n> 0102\r\n< e5\n# second\n< FF\n")
	if err != nil {
		t.Fatal(err)
	}
	want := []Case{
		{"first", []string{"note"}, []Frame{{true, []byte{1, 2}}, {false, []byte{0xE5}}}},
		{"second", []string{}, []Frame{{false, []byte{0xFF}}}},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestParseRefuses(t *testing.T) {
	for _, text := range []string{"> 01", "# odd\n> 012", "# mark\n= 01"} {
		if _, err := parse(text); err == nil {
			t.Errorf("parse(%q) gave no error", text)
		}
	}
}
