package access

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxPassword = 1024 // bytes

// ReadPassword returns a file's one line, without the byte order mark and the
// line ending that an editor may add.
func ReadPassword(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, 2*maxPassword))
	if err != nil {
		return "", err
	}
	password := strings.TrimRight(strings.TrimPrefix(string(data), "\ufeff"), "\r\n")
	return password, CheckPassword(password)
}

// CheckPassword refuses one that protects nothing, or that nobody could type.
func CheckPassword(password string) error {
	switch {
	case strings.TrimSpace(password) == "":
		return errors.New("the password is empty")
	case len(password) > maxPassword:
		return fmt.Errorf("the password is longer than %d bytes", maxPassword)
	case !utf8.ValidString(password) || strings.ContainsFunc(password, unicode.IsControl):
		return errors.New("the password must be one line of UTF-8 text")
	}
	return nil
}
